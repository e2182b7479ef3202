"""`markwatch send`."""

from contextlib import ExitStack
from typing import Annotated

import typer

from markwatch.commands.options import (
    SOURCE_HELP,
    CheckOption,
    ConfigOption,
    CurveAllowOption,
    CurveSecretOption,
    KeyFileOption,
    KeyOption,
    LogFormatOption,
    LogLevelOption,
    TlsCertOption,
    TlsKeyOption,
    TokenFileOption,
)
from markwatch.commands.reloads import Reloads
from markwatch.commands.signals import stop_on_signals
from markwatch.messages import LogFormat, LogLevel, LogSettings, counted, say, show, use_log
from markwatch_common.errors import MediaError
from markwatch_common.net.wire import DEFAULT_ADDRESS
from markwatch_common.terms import DEFAULT_QUALITY, DEFAULT_STRENGTH

_JOIN_SECONDS = 3.0


def send(
    source: Annotated[str | None, typer.Argument(metavar="SOURCE", help=SOURCE_HELP)] = None,
    stream: Annotated[str | None, typer.Option(metavar="NAME", help="The stream's name.")] = None,
    bind: Annotated[
        str | None,
        typer.Option(
            metavar="ADDRESS",
            help=f"The ZeroMQ address to publish on. By default {DEFAULT_ADDRESS}.",
        ),
    ] = None,
    key: KeyOption = None,
    key_file: KeyFileOption = None,
    strength: Annotated[
        float | None,
        typer.Option(metavar="A", help=f"The mark's strength. By default {DEFAULT_STRENGTH}."),
    ] = None,
    quality: Annotated[
        int | None,
        typer.Option(
            metavar="Q", help=f"The JPEG quality, from 1 to 100. By default {DEFAULT_QUALITY}."
        ),
    ] = None,
    fps: Annotated[
        float | None,
        typer.Option(metavar="N", help="Frames a second. By default the video's, or 25."),
    ] = None,
    loop: Annotated[
        bool | None, typer.Option("--loop/--no-loop", help="Start again at the source's end.")
    ] = None,
    digest: Annotated[
        bool | None, typer.Option("--digest/--no-digest", help="Publish a digest with each frame.")
    ] = None,
    listen: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Serve the sender's metrics here.")
    ] = None,
    curve_secret: CurveSecretOption = None,
    curve_allow: CurveAllowOption = None,
    token_file: TokenFileOption = None,
    tls_cert: TlsCertOption = None,
    tls_key: TlsKeyOption = None,
    config: ConfigOption = None,
    check: CheckOption = False,
    log_format: LogFormatOption = None,
    log_level: LogLevelOption = None,
) -> None:
    """Mark a source and publish it as JPEG frames."""
    use_log(LogSettings(log_format or LogFormat.TEXT, log_level or LogLevel.INFO))
    with stop_on_signals() as stop, Reloads(config) as reloads, ExitStack() as stack:
        from markwatch.configuration.access import AccessFlags
        from markwatch.configuration.sender import FIXED_AT_START, SenderFlags, read_sender
        from markwatch_common.media.sources import source_name
        from markwatch_common.runtime.parallel import unless_stopped
        from markwatch_common.runtime.reloading import without_restart
        from markwatch_sender.live.playout import open_playout
        from markwatch_sender.live.sending import Sender
        from markwatch_sender.publishing.publisher import Publisher

        flags = SenderFlags(
            source=source,
            stream=stream,
            bind=bind,
            key=key,
            key_file=key_file,
            strength=strength,
            quality=quality,
            fps=fps,
            loop=loop,
            digest=digest,
            listen=listen,
            log_format=log_format,
            log_level=log_level,
            access=AccessFlags(
                curve_secret=curve_secret,
                curve_allow=curve_allow,
                token_file=token_file,
                tls_cert=tls_cert,
                tls_key=tls_key,
            ),
        )
        chosen = read_sender(config, flags)
        use_log(chosen.log)
        if check:
            from markwatch.configuration.checking import check_sender

            show([*check_sender(chosen), "the settings are valid"])
            return

        def reload() -> list[str]:
            nonlocal chosen
            fresh = read_sender(config, flags, reloading=True)
            chosen, waiting = without_restart(chosen, fresh, FIXED_AT_START)
            sender.settings = chosen.marking
            use_log(chosen.log)
            return waiting

        publisher = stack.enter_context(Publisher(chosen.bind, chosen.curve))
        sender = Sender(publisher, chosen.marking)
        url = None
        if chosen.listen:
            from markwatch_sender.live.metrics import SenderCollector, serve_metrics

            collector = SenderCollector(sender)
            url = stack.enter_context(serve_metrics(collector, *chosen.listen, chosen.http))
        stack.enter_context(reloads.served_by(reload))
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
