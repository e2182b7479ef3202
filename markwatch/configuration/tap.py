"""A tap's configuration. It takes a sender's file as it is."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, cast

from markwatch.configuration import sender
from markwatch.configuration.access import AccessFlags, curve_client, curve_server, http_access
from markwatch.configuration.listen import parse_listen
from markwatch.configuration.secrets import KEY_VARIABLE
from markwatch.configuration.source import source_in
from markwatch.configuration.table import Table
from markwatch.configuration.values import (
    KeyFlags,
    LogFlags,
    check_bind,
    check_connect,
    either,
    log_settings,
    main_key,
)
from markwatch.messages import LogSettings
from markwatch_common.errors import MediaError, SettingsError
from markwatch_common.marks.digest import MAGIC
from markwatch_common.media.location import STANDARD_STREAM, Location, is_url, local_path
from markwatch_common.net.http_access import HttpAccess
from markwatch_common.net.wire import DEFAULT_ADDRESS, check_stream_name
from markwatch_sender.files.outputs import check_apart
from markwatch_sender.tapping.settings import TapSettings

SETTINGS = (*sender.SETTINGS, "digest_file", "connect", "curve_server")
_ONLY_FOR_SENDING = ("strength", "quality", "fps", "digest")
_FILES_READ = ("key_file", "curve_secret", "curve_allow", "curve_server", "token_file", "tls_key")

FIXED_AT_START = {name: name for name in ("source", "connect", "stream", "bind", "loop", "listen")}
FIXED_AT_START |= {"digest": "digest_file", "http": "the token or TLS"}
FIXED_AT_START |= {"curve": "the CURVE keys", "connect_curve": "curve_server"}


@dataclass(frozen=True, kw_only=True)
class TapFlags(KeyFlags, LogFlags):
    """The command line. None stands for a flag that was not given."""

    source: str | None = field(default=None, repr=False)
    connect: str | None = None
    stream: str | None = None
    bind: str | None = None
    digest: str | None = None
    loop: bool | None = None
    listen: str | None = None
    access: AccessFlags = field(default_factory=AccessFlags)


@dataclass(frozen=True, kw_only=True)
class TapConfiguration(TapSettings):
    listen: tuple[str, int] | None
    log: LogSettings
    http: HttpAccess
    unused: tuple[str, ...]
    """The file's settings that only `send` uses."""


def read_tap(file: Path | None, flags: TapFlags, *, reloading: bool = False) -> TapConfiguration:
    """Raises SettingsError. It reads files, and opens no socket and no source."""
    top = Table.load(file, reloading=reloading).allow(SETTINGS)
    source, connect = _input(top, flags)
    if (key := main_key(top, flags)) is None:
        raise SettingsError(f"a key is needed: give --key or --key-file, or set {KEY_VARIABLE}")
    if not isinstance(top.get("digest", cast(type[Any], object), False), bool):
        raise top.error("digest is the sender's switch; a tap's file is digest_file")
    digest = either(flags.digest, top.checked("digest_file", str, lambda text: _file(top, text)))
    if digest is not None:
        _check_output(digest, [file, *_files_read(top, flags), *_files_of(source)])

    stream = either(flags.stream, top.checked("stream", str, check_stream_name))
    bind = either(flags.bind, top.checked("bind", str, check_bind))
    if stream is None and digest is None and bind is None:
        raise SettingsError(
            "the digests need a place: give --digest FILE to write them, "
            "or --stream NAME to publish them"
        )
    if stream is None and (bind or connect):
        raise SettingsError("a name is needed: give --stream, or set stream in --config's file")
    bind = either(bind, DEFAULT_ADDRESS if digest is None else None)
    connect_curve = curve_client(top, flags.access)
    if connect_curve and connect is None:
        raise SettingsError("--curve-server is the key of --connect's sender, which is not given")
    is_guarded = not connect_curve or flags.access.curve_allow or "curve_allow" in top
    curve = curve_server(top, flags.access) if is_guarded else None
    if curve and bind is None:
        raise SettingsError("the CURVE keys protect --bind, which is not given")
    listen = top.checked("listen", str, parse_listen)
    return TapConfiguration(
        key=key,
        source=source,
        connect=connect,
        connect_curve=connect_curve,
        loop=either(flags.loop, top.get("loop", bool, False)),
        stream=None if stream is None else check_stream_name(stream),
        bind=None if bind is None else check_bind(bind),
        curve=curve,
        digest=digest,
        listen=listen if flags.listen is None else parse_listen(flags.listen),
        log=log_settings(top, flags),
        http=http_access(top, flags.access),
        unused=tuple(name for name in _ONLY_FOR_SENDING if name in top),
    )


def _input(top: Table, flags: TapFlags) -> tuple[str | None, str | None]:
    """A source or a sender's address. A flag for either overrides the file's for both."""
    if flags.source is None and flags.connect is not None:
        return None, check_connect(flags.connect)
    source = source_in(top, "source", flags.source)
    connect = flags.connect if flags.source else top.checked("connect", str, check_connect)
    if source is None and connect is None:
        raise SettingsError("a source is needed: give SOURCE, or set source in --config's file")
    if source is not None and connect is not None:
        raise SettingsError("a tap listens to a source or to the sender at connect, not to both")
    if source is not None and Location.parse(source).has_parts:
        raise SettingsError("a tap has one stream, so its program or rendition cannot be all")
    return source, connect


def _file(top: Table, text: str) -> str:
    return text if text == STANDARD_STREAM or is_url(text) else str(top.path(text))


def _check_output(name: str, inputs: list[Path | None]) -> None:
    if not name or is_url(name):
        raise SettingsError("--digest takes a file or -; to publish the digests, give --bind")
    check_apart(filter(None, inputs), [name])


def _files_read(top: Table, flags: TapFlags) -> list[Path | None]:
    given = [
        getattr(flags, name, None) or getattr(flags.access, name, None) for name in _FILES_READ
    ]
    return given + [top.checked(name, str, top.path) for name in _FILES_READ]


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
