"""The settings that keep strangers out: CURVE keys, the token and TLS."""

import os
import re
from pathlib import Path

from markwatch.configuration.curve_files import PUBLIC, SECRET, read_all, read_one
from markwatch.configuration.settings import (
    TOKEN_VARIABLE,
    CurvePublisher,
    CurveSubscriber,
    Daemon,
    ReceiverStream,
)
from markwatch.configuration.text_files import read_key_file
from markwatch_common.errors import SettingsError
from markwatch_common.net.curve import CurveClient, CurveServer
from markwatch_common.net.http_access import HttpAccess

_TOKEN = re.compile(r"[!-~]{16,1024}")


def http_access(top: Daemon) -> HttpAccess:
    token = None
    if top.token_file is not None:
        with top.blame("token_file"):
            token = read_token(top.token_file)
    # An empty variable is an error too: taken for none, a secret that failed would open the door.
    elif TOKEN_VARIABLE in os.environ:
        token = _check_token(os.environ[TOKEN_VARIABLE].strip(), TOKEN_VARIABLE)
    if top.tls_key and not top.tls_cert:
        raise SettingsError("--tls-key needs --tls-cert")
    access = HttpAccess(token=token, certificate=top.tls_cert, private_key=top.tls_key)
    access.tls_context()
    return access


def curve_server(top: CurvePublisher) -> CurveServer | None:
    """For a publisher, which never runs CURVE without a list of who may subscribe."""
    if top.curve_secret is None and top.curve_allow is None:
        return None
    if top.curve_secret is None or top.curve_allow is None:
        raise SettingsError(
            "--curve-secret and --curve-allow go together: our own key, and who may subscribe"
        )
    with top.blame("curve_secret"):
        secret = read_one(top.curve_secret, SECRET)
    with top.blame("curve_allow"):
        return CurveServer(secret, frozenset(read_all(top.curve_allow, PUBLIC)))


def curve_client(top: CurveSubscriber, stream: ReceiverStream | None = None) -> CurveClient | None:
    """For a subscriber: with the publisher's key from a stream's table, or else from the top."""
    table = stream or top
    if table.curve_server is None:
        return None
    with table.blame("curve_server"):
        server = read_one(table.curve_server, PUBLIC)
    if top.curve_secret is None:
        raise SettingsError("--curve-server needs --curve-secret, our own key")
    with top.blame("curve_secret"):
        return CurveClient(read_one(top.curve_secret, SECRET), server)


def read_token(file: Path) -> str:
    return _check_token(read_key_file(file), file)


def describe_port(listen: tuple[str, int], access: HttpAccess) -> str:
    host, port = listen
    address = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
    guards = ["TLS"] * bool(access.certificate) + ["a token"] * bool(access.token)
    return f"{address}, with {' and '.join(guards)}" if guards else address


def _check_token(token: str, place: Path | str) -> str:
    if not _TOKEN.fullmatch(token):
        raise SettingsError(
            f"the token in {place} must be 16 to 1024 ASCII characters with no spaces; "
            "`markwatch keygen --token NAME` makes one"
        )
    return token
