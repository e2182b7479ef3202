"""The settings that keep strangers out: CURVE keys, the token and TLS."""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from markwatch.configuration.curve_files import PUBLIC, SECRET, read_all, read_one
from markwatch.configuration.secrets import TOKEN_VARIABLE
from markwatch.configuration.table import Table
from markwatch.configuration.text_files import read_key_file
from markwatch_common.errors import SettingsError
from markwatch_common.net.curve import CurveClient, CurveServer
from markwatch_common.net.http_access import HttpAccess

_T = TypeVar("_T")

HTTP_SETTINGS = ("token_file", "tls_cert", "tls_key")

_TOKEN = re.compile(r"[!-~]{16,1024}")


@dataclass(frozen=True, kw_only=True)
class AccessFlags:
    curve_secret: Path | None = None
    curve_allow: Path | None = None
    curve_server: Path | None = None
    token_file: Path | None = None
    tls_cert: Path | None = None
    tls_key: Path | None = None


def http_access(top: Table, flags: AccessFlags) -> HttpAccess:
    token = _from_file(top, flags, "token_file", _read_token)
    # An empty variable is an error too: taken for none, a secret that failed would open the door.
    if token is None and TOKEN_VARIABLE in os.environ:
        token = _check_token(os.environ[TOKEN_VARIABLE].strip(), TOKEN_VARIABLE)
    access = HttpAccess(
        token=token,
        certificate=_from_file(top, flags, "tls_cert", Path),
        private_key=_from_file(top, flags, "tls_key", Path),
    )
    if access.private_key and not access.certificate:
        raise SettingsError("--tls-key needs --tls-cert")
    access.tls_context()
    return access


def curve_server(top: Table, flags: AccessFlags) -> CurveServer | None:
    """For a publisher, which never runs CURVE without a list of who may subscribe."""
    secret = _secret(top, flags)
    allowed = _from_file(top, flags, "curve_allow", lambda path: read_all(path, PUBLIC))
    if secret and allowed:
        return CurveServer(secret, frozenset(allowed))
    if secret or allowed:
        raise SettingsError(
            "--curve-secret and --curve-allow go together: our own key, and who may subscribe"
        )
    return None


def curve_client(top: Table, flags: AccessFlags, stream: Table | None = None) -> CurveClient | None:
    """For a subscriber: with the publisher's key from a stream's table, or else from the top."""
    table, given = (top, flags) if stream is None else (stream, AccessFlags())
    server = _from_file(table, given, "curve_server", lambda path: read_one(path, PUBLIC))
    if server is None:
        return None
    if (secret := _secret(top, flags)) is None:
        raise SettingsError("--curve-server needs --curve-secret, our own key")
    return CurveClient(secret, server)


def _secret(top: Table, flags: AccessFlags) -> bytes | None:
    return _from_file(top, flags, "curve_secret", lambda path: read_one(path, SECRET))


def _from_file(
    table: Table, flags: AccessFlags, name: str, read: Callable[[Path], _T]
) -> _T | None:
    if (path := getattr(flags, name)) is not None:
        return read(path)
    return table.checked(name, str, lambda text: read(table.path(text)))


def _read_token(path: Path) -> str:
    return _check_token(read_key_file(path), str(path))


def _check_token(token: str, place: str) -> str:
    if not _TOKEN.fullmatch(token):
        raise SettingsError(
            f"the token in {place} must be 16 to 1024 ASCII characters with no spaces; "
            "`markwatch keygen --token NAME` makes one"
        )
    return token
