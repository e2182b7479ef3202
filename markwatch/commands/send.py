"""`markwatch send`."""

from contextlib import ExitStack
from typing import Annotated

import typer

from common.errors import MediaError
from common.terms import DEFAULT_QUALITY, DEFAULT_STRENGTH
from common.wire import DEFAULT_ADDRESS
from markwatch.commands.messages import counted, say
from markwatch.commands.options import (
    SOURCE_HELP,
    KeyFileOption,
    KeyOption,
    StrengthOption,
    parse_listen,
    require_key,
)
from markwatch.commands.signals import stop_on_signals

_JOIN_SECONDS = 3.0


def send(
    source: Annotated[str, typer.Argument(metavar="SOURCE", help=SOURCE_HELP)],
    stream: Annotated[str, typer.Option(metavar="NAME", help="The stream's name.")],
    bind: Annotated[
        str, typer.Option(metavar="ADDRESS", help="The ZeroMQ address to publish on.")
    ] = DEFAULT_ADDRESS,
    key: KeyOption = None,
    key_file: KeyFileOption = None,
    strength: StrengthOption = DEFAULT_STRENGTH,
    quality: Annotated[
        int, typer.Option(metavar="Q", help="The JPEG quality, from 1 to 100.")
    ] = DEFAULT_QUALITY,
    fps: Annotated[
        float | None,
        typer.Option(metavar="N", help="Frames a second. By default the video's, or 25."),
    ] = None,
    loop: Annotated[bool, typer.Option("--loop", help="Start again at the source's end.")] = False,
    digest: Annotated[
        bool, typer.Option("--digest", help="Publish a digest with each frame.")
    ] = False,
    listen: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Serve the sender's metrics here.")
    ] = None,
) -> None:
    """Mark a source and publish it as JPEG frames."""
    with stop_on_signals() as stop, ExitStack() as stack:
        from common.jpeg import check_quality
        from common.parallel import unless_stopped
        from common.sources import source_name
        from sender.metrics import serve_metrics
        from sender.playout import open_playout
        from sender.publisher import Publisher
        from sender.sending import Sender, SenderSettings, check_fps

        settings = SenderSettings(stream, require_key(key, key_file), strength, digest)
        check_quality(quality)
        if fps is not None:
            check_fps(fps)
        metrics_at = None if listen is None else parse_listen(listen)

        publisher = stack.enter_context(Publisher(bind))
        sender = Sender(publisher, settings)
        url = metrics_at and stack.enter_context(serve_metrics(sender, *metrics_at))
        try:
            playout = unless_stopped(lambda: open_playout(source, fps=fps, loop=loop), stop)
            if playout is None:
                return
            say(f'publishing "{stream}" on {publisher.address}')
            if url:
                say(f"metrics are at {url}")
            if playout.fps is not None and not loop:
                publisher.await_subscriber(_JOIN_SECONDS, stop)
            sender.run(playout.frames, fps=playout.fps, quality=quality, stop=stop)
        except MediaError as error:
            raise MediaError(f"{source_name(source)}: {error}") from None

        status = sender.status
        unheard = "" if publisher.had_subscriber() else ", but no receiver connected"
        say(f"sent {counted(status.frames_sent, 'frame')}{unheard}")
        if status.frames_failed and not stop.is_set():
            raise typer.Exit(1)
