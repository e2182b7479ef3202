"""Hosts: whether a URL's host and port make sense, looking one up, and why that failed."""

import ipaddress
import re
import socket
import threading
from concurrent.futures import Future
from urllib.parse import urlsplit

from markwatch_common.errors import SettingsError, it, its

_AUTHORITY = re.compile(r"[^:]*://([^/?#]*)(.*)", re.S)
_NEED_A_PORT = ("tcp", "srt", "rist")
_UNESCAPED = its(
    "password seems to hold a character that ends a URL's host; "
    "write # as %23, @ as %40, / as %2F and ? as %3F"
)


def check_host_and_port(url: str) -> None:
    """By its form alone. The SettingsError repeats nothing that could be a part of a password."""
    if (found := _AUTHORITY.fullmatch(url)) is None:
        return
    authority, rest = found.groups()
    is_cut = rest.startswith("#") or "@" in authority.removeprefix("@")
    if is_cut and ("@" in rest.partition("#")[2] or re.match(r"\?[^=]*@", rest)):
        raise SettingsError(_UNESCAPED)
    try:
        parts = urlsplit(f"//{authority.rpartition('@')[2]}")
    except ValueError:
        raise SettingsError(its("host is not a name or an address")) from None
    try:
        port = parts.port
    except ValueError:
        cause = _UNESCAPED if "@" in rest else its("port must be a number from 1 to 65535")
        raise SettingsError(cause) from None
    if not port and (scheme := url.partition(":")[0]) in _NEED_A_PORT:
        raise SettingsError(it(f"needs a port, as in {scheme}://127.0.0.1:5000"))


class Lookup(Future[list[str]]):
    """A host's addresses as a URL writes them, IPv4 first.

    A name is looked up in the background, so that a slow name server holds up nothing else.
    """

    def __init__(self, host: str) -> None:
        super().__init__()
        try:
            ipaddress.ip_address(host)
        except ValueError:
            threading.Thread(target=self._resolve, args=(host,), name="lookup", daemon=True).start()
        else:
            self.set_result([_in_url(host)])

    def _resolve(self, host: str) -> None:
        try:
            found = socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)
        except (OSError, UnicodeError) as error:
            self.set_exception(error)
        else:
            self.set_result(sorted({_in_url(str(entry[4][0])) for entry in found}))


def _in_url(number: str) -> str:
    return f"[{number}]" if ":" in number else number


def describe_lookup(error: socket.gaierror) -> str:
    return "no such host" + ", or no name server answers" * (error.errno == socket.EAI_AGAIN)


def lookup_failure(url: str) -> str | None:
    """Why the URL's host cannot be found, if it cannot."""
    try:
        socket.getaddrinfo(urlsplit(url).hostname, 0)
    except socket.gaierror as error:
        return describe_lookup(error)
    except (OSError, ValueError):
        pass
    return None
