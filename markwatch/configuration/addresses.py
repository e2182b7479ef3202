"""Addresses for HTTP and ZeroMQ, judged by their form, so that a check needs no network."""

import re

from markwatch_common.errors import SettingsError

_TCP_ADDRESS = re.compile(r"tcp://(?P<host>[^\s/@]+):(?P<port>[0-9]{1,9}|\*)")
_OTHER_ADDRESS = re.compile(r"(ipc|pgm|epgm|tipc|vmci|ws)://[^\0]+")


def parse_listen(text: str) -> tuple[str, int]:
    """Split HOST:PORT. An IPv6 host is in brackets; with no host it is loopback."""
    host, _, port = text.rpartition(":")
    bracketed = host.startswith("[") and host.endswith("]")
    is_port = port.isascii() and port.isdigit() and len(port) <= 5 and int(port) <= 65_535
    if not is_port or (":" in host and not bracketed):
        raise SettingsError(
            f'the address to listen on, "{text}", is not HOST:PORT, such as 127.0.0.1:8464'
        )
    return (host[1:-1] if bracketed else host) or "127.0.0.1", int(port)


def check_connect(address: str) -> str:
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


def check_connects(addresses: str | list[str]) -> tuple[str, ...]:
    return tuple(map(check_connect, [addresses] if isinstance(addresses, str) else addresses))


def check_bind(address: str) -> str:
    tcp = _TCP_ADDRESS.fullmatch(address)
    is_tcp = tcp and (tcp["port"] == "*" or int(tcp["port"]) <= 65_535)
    if is_tcp or _OTHER_ADDRESS.match(address):
        return address
    raise SettingsError(
        f"cannot publish on {address}: it is not an address such as tcp://127.0.0.1:5464"
    )
