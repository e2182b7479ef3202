"""`markwatch receive`."""

from typing import Annotated

import typer

from markwatch.commands.options import (
    EFFORT_HELP,
    CheckOption,
    ConfigOption,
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
from markwatch.messages import LogFormat, LogLevel, LogSettings, say, show, use_log
from markwatch_common.terms import DEFAULT_STRENGTH, Effort, Method


def receive(
    connect: Annotated[
        list[str] | None,
        typer.Option(
            "--connect",
            metavar="ADDRESS",
            help="A sender or a relay; may be repeated. With no --connect and no --input it is "
            "tcp://127.0.0.1:5464.",
        ),
    ] = None,
    inputs: Annotated[
        list[str] | None,
        typer.Option(
            "--input",
            metavar="NAME=URL",
            help="A stream to read from a URL, such as news=udp://127.0.0.1:5000; may be repeated.",
        ),
    ] = None,
    key: KeyOption = None,
    key_file: KeyFileOption = None,
    strength: Annotated[
        float | None,
        typer.Option(
            "--strength",
            metavar="A",
            help=f"The mark's strength. By default what the sender says, or {DEFAULT_STRENGTH}.",
        ),
    ] = None,
    method: Annotated[
        Method | None,
        typer.Option("--method", help="The evidence to estimate from. By default auto."),
    ] = None,
    effort: Annotated[
        Effort | None, typer.Option("--effort", help=f"{EFFORT_HELP} By default full.")
    ] = None,
    listen: Annotated[
        str | None,
        typer.Option(
            "--listen",
            metavar="HOST:PORT",
            help="Where to serve the status page and /metrics. By default 127.0.0.1:8464.",
        ),
    ] = None,
    db: Annotated[
        str | None,
        typer.Option(
            "--db",
            metavar="URL",
            help="The history: a SQLite file, or a sqlite:// or postgresql:// URL. By default "
            "MARKWATCH_DB, or markwatch.db.",
        ),
    ] = None,
    no_history: Annotated[bool, typer.Option("--no-history", help="Keep no history.")] = False,
    probe: Annotated[
        str | None,
        typer.Option(
            "--probe",
            metavar="NAME",
            help="This receiver's name in the history. By default the host's name.",
        ),
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option(
            "--workers",
            metavar="N",
            min=1,
            help="The most worker processes; each starts when there is work for it. By default "
            "one for each core, up to 8.",
        ),
    ] = None,
    worker_memory_mb: Annotated[
        int | None,
        typer.Option(
            "--worker-memory-mb",
            metavar="MB",
            min=256,
            help="Replace a worker whose resident memory outgrows this. By default 4096.",
        ),
    ] = None,
    shard: Annotated[
        str | None,
        typer.Option(
            "--shard", metavar="I/N", help="Watch only part I of N of the streams; I counts from 0."
        ),
    ] = None,
    curve_secret: CurveSecretOption = None,
    curve_server: CurveServerOption = None,
    token_file: TokenFileOption = None,
    tls_cert: TlsCertOption = None,
    tls_key: TlsKeyOption = None,
    config: ConfigOption = None,
    check: CheckOption = False,
    log_format: LogFormatOption = None,
    log_level: LogLevelOption = None,
) -> None:
    """Measure live streams, raise alarms, serve the figures and keep their history."""
    use_log(LogSettings(log_format or LogFormat.TEXT, log_level or LogLevel.INFO))
    with stop_on_signals() as stop, Reloads(config) as reloads:
        from markwatch.configuration.access import AccessFlags
        from markwatch.configuration.receiver import ReceiverFlags, read_receiver
        from markwatch_receiver.settings.receiver import ReceiverSettings

        flags = ReceiverFlags(
            connect=connect or [],
            inputs=inputs or [],
            key=key,
            key_file=key_file,
            strength=strength,
            method=method,
            effort=effort,
            listen=listen,
            db=db,
            no_history=no_history,
            probe=probe,
            workers=workers,
            worker_memory_mb=worker_memory_mb,
            shard=shard,
            log_format=log_format,
            log_level=log_level,
            access=AccessFlags(
                curve_secret=curve_secret,
                curve_server=curve_server,
                token_file=token_file,
                tls_cert=tls_cert,
                tls_key=tls_key,
            ),
        )

        def read(*, reloading: bool = True) -> ReceiverSettings:
            settings, log = read_receiver(config, flags, reloading=reloading)
            use_log(log)
            return settings

        settings = read(reloading=False)
        if check:
            from markwatch.configuration.checking import check_receiver

            show([*check_receiver(settings), "the settings are valid"])
            return

        from markwatch_receiver.daemon import Receiver

        with Receiver(settings) as receiver, reloads.served_by(lambda: receiver.reload(read)):
            say(f"the status page is at {receiver.url}/")
            say(f"metrics are at {receiver.url}/metrics")
            streams = [settings.for_stream(name) for name in settings.expected_streams()]
            streams += [settings.defaults] * bool(settings.connect)
            if any(stream.marked and stream.key is None for stream in streams):
                say("with no key the mark cannot be read, so damage before the last hop is unseen")
            receiver.run_until(stop)
