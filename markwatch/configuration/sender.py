"""The sender's configuration."""

from dataclasses import dataclass, field
from pathlib import Path

from markwatch.configuration.access import HTTP_SETTINGS, AccessFlags, curve_server, http_access
from markwatch.configuration.listen import parse_listen
from markwatch.configuration.secrets import KEY_VARIABLE
from markwatch.configuration.source import SOURCE_SETTINGS, source_in
from markwatch.configuration.table import Table
from markwatch.configuration.values import (
    KEY_SETTINGS,
    KeyFlags,
    LogFlags,
    check_bind,
    either,
    log_settings,
    main_key,
)
from markwatch.messages import LogSettings
from markwatch_common.errors import SettingsError
from markwatch_common.media.location import Location
from markwatch_common.media.pictures.jpeg import check_quality
from markwatch_common.net.curve import CurveServer
from markwatch_common.net.http_access import HttpAccess
from markwatch_common.net.wire import DEFAULT_ADDRESS, check_stream_name
from markwatch_common.terms import DEFAULT_QUALITY, DEFAULT_STRENGTH, check_strength
from markwatch_sender.live.sending import SenderSettings, check_fps

SETTINGS = (
    *("source", "stream", "bind", *KEY_SETTINGS, "strength", "quality"),
    *("fps", "loop", "digest", "listen", "log_format", "log_level"),
    *("curve_secret", "curve_allow", *HTTP_SETTINGS, *SOURCE_SETTINGS),
)

FIXED_AT_START = {name: name for name in ("source", "stream", "bind", "fps", "loop", "listen")}
FIXED_AT_START |= {"curve": "the CURVE keys", "http": "the token or TLS"}


@dataclass(frozen=True, kw_only=True)
class SenderFlags(KeyFlags, LogFlags):
    """The command line. None stands for a flag that was not given."""

    source: str | None = field(default=None, repr=False)
    stream: str | None = None
    bind: str | None = None
    strength: float | None = None
    quality: int | None = None
    fps: float | None = None
    loop: bool | None = None
    digest: bool | None = None
    listen: str | None = None
    access: AccessFlags = field(default_factory=AccessFlags)


@dataclass(frozen=True, kw_only=True)
class SenderConfiguration:
    source: str = field(repr=False)
    stream: str
    bind: str
    key: str = field(repr=False)
    strength: float
    quality: int
    fps: float | None
    loop: bool
    digest: bool
    listen: tuple[str, int] | None
    log: LogSettings
    curve: CurveServer | None
    http: HttpAccess

    @property
    def marking(self) -> SenderSettings:
        return SenderSettings(self.stream, self.key, self.strength, self.digest)


def read_sender(
    file: Path | None, flags: SenderFlags, *, reloading: bool = False
) -> SenderConfiguration:
    """Raises SettingsError. It reads files, and opens no socket and no source."""
    top = Table.load(file, reloading=reloading).allow(SETTINGS)
    source = source_in(top, "source", flags.source)
    stream = either(flags.stream, top.checked("stream", str, check_stream_name))
    if source is None:
        raise SettingsError("a source is needed: give SOURCE, or set source in --config's file")
    if Location.parse(source).has_parts:
        raise SettingsError("a sender has one stream, so its program or rendition cannot be all")
    if stream is None:
        raise SettingsError("a name is needed: give --stream, or set stream in --config's file")
    if (key := main_key(top, flags)) is None:
        raise SettingsError(f"a key is needed: give --key or --key-file, or set {KEY_VARIABLE}")
    bind = top.checked("bind", str, check_bind) or DEFAULT_ADDRESS
    strength = top.checked("strength", float, check_strength) or DEFAULT_STRENGTH
    quality = top.checked("quality", int, check_quality) or DEFAULT_QUALITY
    fps = top.checked("fps", float, check_fps)
    listen = top.checked("listen", str, parse_listen)
    return SenderConfiguration(
        source=source,
        stream=check_stream_name(stream),
        bind=check_bind(either(flags.bind, bind)),
        key=key,
        strength=check_strength(either(flags.strength, strength)),
        quality=check_quality(either(flags.quality, quality)),
        fps=fps if flags.fps is None else check_fps(flags.fps),
        loop=either(flags.loop, top.get("loop", bool, False)),
        digest=either(flags.digest, top.get("digest", bool, False)),
        listen=listen if flags.listen is None else parse_listen(flags.listen),
        log=log_settings(top, flags),
        curve=curve_server(top, flags.access),
        http=http_access(top, flags.access),
    )
