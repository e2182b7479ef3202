"""`markwatch receive`."""

from typing import Annotated

import typer

from common.errors import SettingsError
from common.terms import DEFAULT_STRENGTH, Method, check_strength
from markwatch.commands.messages import say
from markwatch.commands.options import (
    KeyFileOption,
    KeyOption,
    MethodOption,
    parse_listen,
    resolve_key,
)
from markwatch.commands.signals import stop_on_signals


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
    method: MethodOption = Method.AUTO,
    listen: Annotated[
        str, typer.Option("--listen", metavar="HOST:PORT", help="Where to serve /metrics.")
    ] = "127.0.0.1:8464",
    db: Annotated[
        str,
        typer.Option(
            "--db",
            metavar="URL",
            envvar="MARKWATCH_DB",
            help="The history: a SQLite file, or a sqlite:// or postgresql:// URL.",
        ),
    ] = "markwatch.db",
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
            help="Processes that measure frames. By default one for each core, up to 8.",
        ),
    ] = None,
) -> None:
    """Measure live streams, serve the figures to Prometheus and keep their history."""
    with stop_on_signals() as stop:
        from common.wire import DEFAULT_ADDRESS
        from receiver.settings import ReceiverSettings, StreamSettings

        urls = _parse_inputs(inputs or [])
        defaults = ReceiverSettings()
        settings = ReceiverSettings(
            connect=tuple(connect or ([] if urls else [DEFAULT_ADDRESS])),
            inputs=urls,
            defaults=StreamSettings(
                key=resolve_key(key, key_file),
                strength=None if strength is None else check_strength(strength),
                method=method,
            ),
            listen=parse_listen(listen),
            database_url=None if no_history else db,
            probe=probe or defaults.probe,
            workers=workers or defaults.workers,
        )

        from receiver.daemon import Receiver

        with Receiver(settings) as receiver:
            say(f"metrics are at {receiver.url}/metrics")
            if settings.defaults.key is None:
                say("with no key the mark cannot be read, so damage before the last hop is unseen")
            stop.wait()


def _parse_inputs(texts: list[str]) -> dict[str, str]:
    from common.wire import check_stream_name

    urls: dict[str, str] = {}
    for text in texts:
        name, _, url = text.partition("=")
        if not url or "://" in name:
            raise SettingsError("--input takes NAME=URL, such as news=udp://127.0.0.1:5000")
        if check_stream_name(name) in urls:
            raise SettingsError(f'--input names the stream "{name}" twice')
        urls[name] = url
    return urls
