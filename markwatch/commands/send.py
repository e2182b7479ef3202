"""`markwatch send`."""

import typer

from markwatch.commands.daemon import PORT_SETTINGS, Invocation, daemon, show_valid
from markwatch.configuration.settings import Send
from markwatch.messages import counted, say, use_log
from markwatch_common.errors import MediaError
from markwatch_common.runtime.reloading import without_restart

_JOIN_SECONDS = 3.0
_FIXED_AT_START = {name: name for name in ("source", "stream", "fps", "loop")} | PORT_SETTINGS


@daemon(Send)
def send(run: Invocation) -> None:
    """Mark a source and publish it as JPEG frames."""
    from markwatch.configuration.sender import read_sender
    from markwatch_common.media.sources import source_name
    from markwatch_common.runtime.parallel import unless_stopped
    from markwatch_sender.live.playout import open_playout
    from markwatch_sender.live.sending import Sender
    from markwatch_sender.publishing.publisher import Publisher

    chosen, stop = read_sender(run.config, **run.flags), run.stop
    use_log(chosen.log)
    if run.check:
        from markwatch.configuration.checking import check_sender

        show_valid(check_sender(chosen))
        return

    def reload() -> list[str]:
        nonlocal chosen
        fresh = read_sender(run.config, reloading=True, **run.flags)
        chosen, waiting = without_restart(chosen, fresh, _FIXED_AT_START)
        sender.settings = chosen
        use_log(chosen.log)
        return waiting

    publisher = run.stack.enter_context(Publisher(chosen.bind, chosen.curve))
    sender = Sender(publisher, chosen)
    url = None
    if chosen.listen:
        from markwatch_sender.live.metrics import SenderCollector, serve_metrics

        collector = SenderCollector(sender)
        url = run.stack.enter_context(serve_metrics(collector, *chosen.listen, chosen.http))
    run.stack.enter_context(run.reloads.served_by(reload))
    try:
        playout = unless_stopped(
            lambda: open_playout(chosen.source, fps=chosen.fps, loop=chosen.loop), stop
        )
        if playout is None:
            return
        say(f'publishing "{chosen.stream}" on {publisher.address}')
        if url:
            say(f"metrics are at {url}")
        if playout.fps is not None and not chosen.loop:
            publisher.await_subscriber(_JOIN_SECONDS, stop)
        sender.run(playout.frames, fps=playout.fps, quality=lambda _: chosen.quality, stop=stop)
    except MediaError as error:
        raise MediaError(f"{source_name(chosen.source)}: {error}") from None

    status = sender.status
    unheard = "" if publisher.had_subscriber() else ", but no receiver connected"
    say(f"sent {counted(status.frames_sent, 'frame')}{unheard}")
    if status.frames_failed and not stop.is_set():
        raise typer.Exit(1)
