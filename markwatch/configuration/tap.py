"""A tap's configuration: of one channel, as in a sender's file, or of a head end with many."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from markwatch.configuration.access import curve_client, curve_server, http_access
from markwatch.configuration.secrets import key_in, main_key, required
from markwatch.configuration.sender import NO_NAME, NO_SOURCE, PublisherConfiguration
from markwatch.configuration.settings import KEY_VARIABLE, SourceOptions, Tap, TapChannel
from markwatch.configuration.source import path_or_url, source_in
from markwatch.configuration.table import settings_of
from markwatch_common.errors import MediaError, SettingsError
from markwatch_common.marks.digest import MAGIC
from markwatch_common.media.delivery.opening import check_protocol
from markwatch_common.media.location import STANDARD_STREAM, Location, is_url, local_path
from markwatch_common.net.wire import check_stream_name
from markwatch_sender.files.outputs import check_apart
from markwatch_sender.tapping.settings import TapSettings

_ONLY_FOR_SENDING = ("strength", "quality", "fps", "digest")
_ONLY_FOR_ONE = ("source", "stream", "connect", "curve_server", "digest_file")


@dataclass(frozen=True, kw_only=True)
class TapConfiguration(PublisherConfiguration, TapSettings):
    unused: tuple[str, ...]
    """The file's settings that only `send` uses."""


@dataclass(frozen=True, kw_only=True)
class HeadEndConfiguration(PublisherConfiguration):
    bind: str
    channels: Mapping[str, TapSettings]


def read_tap(
    file: Path | None, *, reloading: bool = False, **flags: Any
) -> TapConfiguration | HeadEndConfiguration:
    """Raises SettingsError. It reads files, and opens no socket and no source."""
    top = Tap.load(file, flags, reloading=reloading)
    return _one_channel(top) if top.streams is None else _head_end(top, top.streams)


def _head_end(top: Tap, tables: Mapping[str, TapChannel]) -> HeadEndConfiguration:
    if misplaced := top.given(*_ONLY_FOR_ONE, *settings_of(SourceOptions), *_ONLY_FOR_SENDING):
        raise top.place.error(
            f"with [streams.NAME] tables, remove {', '.join(misplaced)} from the top level and the "
            "flags; each table names a channel, and gives its source and the source's options"
        )
    key = main_key(top)
    return HeadEndConfiguration(
        channels={name: _channel(name, t, key, top) for name, t in tables.items() if t.enabled},
        bind=top.bind,
        curve=curve_server(top),
        listen=top.listen,
        http=http_access(top),
        log=top.log,
    )


def _channel(name: str, table: TapChannel, key: str | None, top: Tap) -> TapSettings:
    source, key = source_in(table, "source"), key_in(table) or key
    with table.place.blame():
        check_stream_name(name)
        if source is None:
            raise SettingsError('it needs a source, such as source = "udp://239.1.1.1:5000"')
        if (location := Location.parse(source)).selects_all:
            raise SettingsError("program or rendition cannot be all; give each its own table")
        if location.address == STANDARD_STREAM:
            raise SettingsError("its source cannot be standard input; use a named pipe")
        check_protocol(location)
        if key is None:
            raise SettingsError(f"it needs a key, here or at the top, or in {KEY_VARIABLE}")
    inherited = {
        one: table.written.get(one, getattr(top, one)) for one in ("loop", "digest_version")
    }
    return TapSettings(key=key, source=source, stream=name, **inherited)


def _one_channel(top: Tap) -> TapConfiguration:
    source, connect = _input(top)
    key = required(main_key(top))
    if not isinstance(top.digest, bool):
        raise top.place.error("digest is the sender's switch; a tap's file is digest_file")
    digest = _digest_file(top, source)
    if top.stream is None and (connect or top.given("bind")):
        raise SettingsError(NO_NAME)
    if top.stream is None and digest is None:
        raise SettingsError(
            "the digests need a place: give --digest FILE to write them, "
            "or --stream NAME to publish them"
        )
    bind = top.bind if digest is None or top.given("bind") else None
    connect_curve = curve_client(top)
    if connect_curve and connect is None:
        raise SettingsError("--curve-server is the key of --connect's sender, which is not given")
    curve = curve_server(top) if top.curve_allow or not connect_curve else None
    if curve and bind is None:
        raise SettingsError("the CURVE keys protect --bind, which is not given")
    return TapConfiguration(
        key=key,
        source=source,
        connect=connect,
        connect_curve=connect_curve,
        loop=top.loop,
        digest_version=top.digest_version,
        stream=top.stream,
        digest=digest,
        bind=bind,
        curve=curve,
        listen=top.listen,
        http=http_access(top),
        log=top.log,
        unused=tuple(top.given(*_ONLY_FOR_SENDING)),
    )


def _input(top: Tap) -> tuple[str | None, str | None]:
    """A source or a sender's address. A flag for either overrides the file's for both."""
    if "connect" in top.flags and "source" not in top.flags:
        return None, top.connect
    source = source_in(top, "source", top.flags.get("source"))
    connect = top.flags.get("connect") if "source" in top.flags else top.connect
    if source is None and connect is None:
        raise SettingsError(NO_SOURCE)
    if source is not None and connect is not None:
        raise SettingsError("a tap listens to a source or to the sender at connect, not to both")
    if source is not None and Location.parse(source).selects_all:
        raise SettingsError("a tap has one stream, so its program or rendition cannot be all")
    return source, connect


def _digest_file(top: Tap, source: str | None) -> str | None:
    """It must not replace a file that the tap reads."""
    if (name := top.digest_file) is None:
        return None
    if "digest_file" not in top.flags:
        with top.blame("digest_file"):
            name = path_or_url(top.place, name)
    if not name or is_url(name):
        raise SettingsError("--digest takes a file or -; to publish the digests, give --bind")
    named = (top.place.file, *top.written.values(), *top.flags.values())
    check_apart([one for one in named if isinstance(one, Path)] + _files_of(source), [name])
    return name


def _files_of(source: str | None) -> list[Path]:
    """A folder's earlier file of digests may be replaced, and nothing else in it."""
    try:
        if (path := None if source is None else local_path(source)) is None:
            return []
        return (
            [one for one in path.iterdir() if not _holds_digests(one)] if path.is_dir() else [path]
        )
    except (MediaError, OSError):
        return []  # opening the source says what is wrong with it


def _holds_digests(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(MAGIC)) == MAGIC
