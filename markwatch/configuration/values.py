"""The kinds of value that both daemons' files hold."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from markwatch.configuration.secrets import key_from, resolve_key
from markwatch.configuration.table import Table
from markwatch.configuration.text_files import read_key_file
from markwatch.messages import LogFormat, LogLevel, LogSettings
from markwatch_common.errors import SettingsError
from markwatch_common.media.location import STANDARD_STREAM, is_url

_T = TypeVar("_T")

KEY_SETTINGS = ("key", "key_file", "key_env")

_TCP_ADDRESS = re.compile(r"tcp://(?P<host>[^\s/@]+):(?P<port>[0-9]{1,9}|\*)")
_OTHER_ADDRESS = re.compile(r"(ipc|pgm|epgm|tipc|vmci|ws)://[^\0]+")


@dataclass(frozen=True, kw_only=True)
class KeyFlags:
    key: str | None = field(default=None, repr=False)
    key_file: Path | None = None


@dataclass(frozen=True, kw_only=True)
class LogFlags:
    log_format: LogFormat | None = None
    log_level: LogLevel | None = None


def log_settings(top: Table, flags: LogFlags) -> LogSettings:
    return LogSettings(
        either(flags.log_format, top.get("log_format", LogFormat, LogFormat.TEXT)),
        either(flags.log_level, top.get("log_level", LogLevel, LogLevel.INFO)),
    )


def either(preferred: _T | None, otherwise: _T) -> _T:
    return otherwise if preferred is None else preferred


def main_key(top: Table, flags: KeyFlags) -> str | None:
    """From the flags, or else from the file, or else from the environment."""
    if flags.key is not None or flags.key_file is not None:
        return resolve_key(flags.key, flags.key_file)
    return key_in(top) or resolve_key(None, None)


def key_in(table: Table) -> str | None:
    if len(given := [name for name in KEY_SETTINGS if name in table]) > 1:
        with table.blame():
            raise SettingsError(f"give only one of {' and '.join(given)}")
    key = (
        table.checked("key", str, _not_empty)
        or table.checked("key_file", str, lambda name: read_key_file(table.path(name)))
        or table.checked("key_env", str, _variable)
    )
    return key and key_from(key, table.where(given[0]))


def location(table: Table, text: str) -> str:
    """A URL as it is, and a path as seen from the file's folder."""
    return text if text == STANDARD_STREAM or is_url(text) else str(table.path(text))


def check_connect(address: str) -> str:
    """Judge by its form alone, so that a check needs no network."""
    tcp = _TCP_ADDRESS.fullmatch(address)
    if tcp and tcp["host"] != "*" and tcp["port"] != "*" and 0 < int(tcp["port"]) <= 65_535:
        return address
    if _OTHER_ADDRESS.fullmatch(address):
        return address
    if tcp and tcp["port"] != "*" and int(tcp["port"]) > 65_535:
        raise SettingsError(f"cannot connect to {address!r}: its port must be from 1 to 65535")
    raise SettingsError(
        f"cannot connect to {address!r}: an address looks like tcp://127.0.0.1:5464"
    )


def check_bind(address: str) -> str:
    tcp = _TCP_ADDRESS.fullmatch(address)
    if (tcp and (tcp["port"] == "*" or int(tcp["port"]) <= 65_535)) or _OTHER_ADDRESS.match(
        address
    ):
        return address
    raise SettingsError(
        f"cannot publish on {address}: it is not an address such as tcp://127.0.0.1:5464"
    )


def _not_empty(key: str) -> str:
    if not key:
        raise SettingsError("it is empty")
    return key


def _variable(name: str) -> str:
    if "\0" not in name and (key := os.environ.get(name)):
        return key
    # Not echoed unless it looks like a variable's name: it may be the key, in the wrong setting.
    shown = name if re.fullmatch(r"[A-Z][A-Z0-9]*(_[A-Z0-9]+)+", name) else "that it names"
    raise SettingsError(f"the environment variable {shown} is not set, or is empty")
