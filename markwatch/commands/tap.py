"""`markwatch tap`."""

from contextlib import ExitStack
from typing import Annotated

import typer

from markwatch.commands.options import (
    SOURCE_HELP,
    CheckOption,
    ConfigOption,
    CurveAllowOption,
    CurveSecretOption,
    CurveServerOption,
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


def tap(
    source: Annotated[str | None, typer.Argument(metavar="SOURCE", help=SOURCE_HELP)] = None,
    key: KeyOption = None,
    key_file: KeyFileOption = None,
    digest: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Write the digests here; - is standard output."),
    ] = None,
    stream: Annotated[
        str | None, typer.Option(metavar="NAME", help="The name to publish the digests under.")
    ] = None,
    bind: Annotated[
        str | None,
        typer.Option(
            metavar="ADDRESS",
            help=f"The ZeroMQ address to publish on. With no --digest, {DEFAULT_ADDRESS}.",
        ),
    ] = None,
    connect: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Listen to this sender or relay, and to no SOURCE."),
    ] = None,
    loop: Annotated[
        bool | None, typer.Option("--loop/--no-loop", help="Start again at the source's end.")
    ] = None,
    listen: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Serve the tap's metrics here.")
    ] = None,
    curve_secret: CurveSecretOption = None,
    curve_allow: CurveAllowOption = None,
    curve_server: CurveServerOption = None,
    token_file: TokenFileOption = None,
    tls_cert: TlsCertOption = None,
    tls_key: TlsKeyOption = None,
    config: ConfigOption = None,
    check: CheckOption = False,
    log_format: LogFormatOption = None,
    log_level: LogLevelOption = None,
) -> None:
    """Listen to a source, and write or publish the digests that give VMAF at the far end."""
    use_log(LogSettings(log_format or LogFormat.TEXT, log_level or LogLevel.INFO))
    with stop_on_signals() as stop, Reloads(config) as reloads, ExitStack() as stack:
        from markwatch.configuration.access import AccessFlags
        from markwatch.configuration.tap import FIXED_AT_START, TapFlags, read_tap
        from markwatch_common.media.sources import source_name
        from markwatch_common.runtime.reloading import without_restart
        from markwatch_sender.publishing.publisher import Publisher
        from markwatch_sender.tapping.running import run_tap
        from markwatch_sender.tapping.tap import Tap

        flags = TapFlags(
            source=source,
            connect=connect,
            stream=stream,
            bind=bind,
            key=key,
            key_file=key_file,
            digest=digest,
            loop=loop,
            listen=listen,
            log_format=log_format,
            log_level=log_level,
            access=AccessFlags(
                curve_secret=curve_secret,
                curve_allow=curve_allow,
                curve_server=curve_server,
                token_file=token_file,
                tls_cert=tls_cert,
                tls_key=tls_key,
            ),
        )
        chosen = read_tap(config, flags)
        use_log(chosen.log)
        if check:
            from markwatch.configuration.checking import check_tap

            show([*check_tap(chosen), "the settings are valid"])
            return

        def reload() -> list[str]:
            nonlocal chosen
            fresh = read_tap(config, flags, reloading=True)
            chosen, waiting = without_restart(chosen, fresh, FIXED_AT_START)
            listener.key = chosen.key
            use_log(chosen.log)
            return waiting

        listener, publisher = Tap(chosen.key), None
        stack.enter_context(reloads.served_by(reload))
        if chosen.bind is not None:
            publisher = stack.enter_context(Publisher(chosen.bind, chosen.curve))
            say(f'publishing the digests of "{chosen.stream}" on {publisher.address}')
        if chosen.listen:
            from markwatch_sender.live.metrics import serve_metrics
            from markwatch_sender.tapping.metrics import TapCollector

            collector = TapCollector(listener, chosen.stream or "")
            url = stack.enter_context(serve_metrics(collector, *chosen.listen, chosen.http))
            say(f"metrics are at {url}")
        try:
            run_tap(listener, chosen, publisher, stop)
        except MediaError as error:
            raise MediaError(
                f"{source_name(chosen.source or chosen.connect or '')}: {error}"
            ) from None

        status = listener.status
        unheard = (
            ", but no receiver connected" if publisher and not publisher.had_subscriber() else ""
        )
        say(f"digested {counted(status.frames_digested, 'frame')}{unheard}")
        if status.frames_damaged:
            damaged = counted(status.frames_damaged, "frame")
            say(f"{damaged} arrived damaged; the digests describe that damage")
        if status.frames_failed and not stop.is_set():
            raise typer.Exit(1)
