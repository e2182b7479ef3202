"""The sender's configuration, and what a tap's shares with it."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from markwatch.configuration.access import curve_server, http_access
from markwatch.configuration.secrets import main_key, required
from markwatch.configuration.settings import Send
from markwatch.configuration.source import source_in
from markwatch.messages import LogSettings
from markwatch_common.errors import SettingsError
from markwatch_common.media.location import Location
from markwatch_common.net.curve import CurveServer
from markwatch_common.net.http_access import HttpAccess
from markwatch_sender.live.sending import SenderSettings

NO_SOURCE = "a source is needed: give SOURCE, or set source in --config's file"
NO_NAME = "a name is needed: give --stream, or set stream in --config's file"


@dataclass(frozen=True, kw_only=True)
class PublisherConfiguration:
    bind: str | None
    curve: CurveServer | None
    listen: tuple[str, int] | None
    http: HttpAccess
    log: LogSettings


@dataclass(frozen=True, kw_only=True)
class SenderConfiguration(PublisherConfiguration, SenderSettings):
    bind: str
    source: str = field(repr=False)
    fps: float | None
    loop: bool


def read_sender(file: Path | None, *, reloading: bool = False, **flags: Any) -> SenderConfiguration:
    """Raises SettingsError. It reads files, and opens no socket and no source."""
    top = Send.load(file, flags, reloading=reloading)
    if (source := source_in(top, "source", top.flags.get("source"))) is None:
        raise SettingsError(NO_SOURCE)
    if Location.parse(source).selects_all:
        raise SettingsError("a sender has one stream, so its program or rendition cannot be all")
    if top.stream is None:
        raise SettingsError(NO_NAME)
    return SenderConfiguration(
        source=source,
        stream=top.stream,
        key=required(main_key(top)),
        strength=top.strength,
        quality=top.quality,
        fps=top.fps,
        loop=top.loop,
        digest=top.digest,
        digest_version=top.digest_version,
        bind=top.bind,
        curve=curve_server(top),
        listen=top.listen,
        http=http_access(top),
        log=top.log,
    )
