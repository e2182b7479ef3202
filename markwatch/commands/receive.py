"""`markwatch receive`."""

from markwatch.commands.daemon import Invocation, daemon, show_valid
from markwatch.configuration.settings import Receive
from markwatch.messages import say, use_log


@daemon(Receive)
def receive(run: Invocation) -> None:
    """Measure live streams, raise alarms, serve the figures and keep their history."""
    from markwatch.configuration.receiver import read_receiver
    from markwatch_receiver.settings.receiver import ReceiverSettings

    def read(*, reloading: bool = True) -> ReceiverSettings:
        settings, log = read_receiver(run.config, reloading=reloading, **run.flags)
        use_log(log)
        return settings

    settings = read(reloading=False)
    if run.check:
        from markwatch.configuration.checking import check_receiver

        show_valid(check_receiver(settings))
        return

    from markwatch_receiver.daemon import Receiver

    receiver = run.stack.enter_context(Receiver(settings, request_reload=run.reload))
    run.on_sighup(lambda: receiver.reload(read))
    say(f"the status page is at {receiver.url}/")
    say(f"metrics are at {receiver.url}/metrics")
    streams = [settings.for_stream(name) for name in settings.expected_streams()]
    streams += [settings.defaults] * bool(settings.connect)
    if any(stream.marked and stream.key is None for stream in streams):
        say("with no key the mark cannot be read, so damage before the last hop is unseen")
    receiver.run_until(run.stop)
