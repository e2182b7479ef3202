"""`markwatch send`."""

from functools import partial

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
        fresh = read_sender(run.config, reloading=True, **run.flags)
        sender.settings, waiting = without_restart(chosen, fresh, _FIXED_AT_START)
        use_log(fresh.log)
        return waiting

    publisher = run.stack.enter_context(Publisher(chosen.bind, chosen.curve))
    sender = Sender(publisher, chosen)
    url = None
    if chosen.listen:
        from markwatch_sender.metrics import add_sender, serve_metrics

        fill = partial(add_sender, sender=sender)
        url = run.stack.enter_context(serve_metrics(fill, chosen.listen, chosen.http))
    run.on_sighup(reload)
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
        sender.run(playout.frames, playout.fps, stop)
    except MediaError as error:
        raise MediaError(f"{source_name(chosen.source)}: {error}") from None

    status = sender.status
    unheard = "" if publisher.had_subscriber() else ", but no receiver connected"
    say(f"sent {counted(status.frames_sent, 'frame')}{unheard}")
    if status.frames_failed and not stop.is_set():
        raise typer.Exit(1)
