"""Refuses two sources that would take each other's datagrams."""

from collections.abc import Mapping
from contextlib import suppress

from markwatch_common.errors import SettingsError
from markwatch_common.media.delivery.udp.listener import UdpAddress, is_group
from markwatch_common.media.location import Location

_EVERY_HOST = ("", "0.0.0.0", "::")


def check_ports(sources: Mapping[str, str]) -> None:
    """By stream. Any number may listen to a multicast group, but only one to a unicast port."""
    taken: dict[int, list[tuple[str, str]]] = {}
    for name, source in sources.items():
        if (address := _unicast_address(source)) is None:
            continue
        host = address.local_host or address.host
        for other, its_host in taken.setdefault(address.port, []):
            if host == its_host or host in _EVERY_HOST or its_host in _EVERY_HOST:
                raise SettingsError(
                    f'the streams "{other}" and "{name}" both listen on the unicast port '
                    f"{address.port}, and only one would get its packets; give each its own port, "
                    'or read a multiplex once with program = "all"'
                )
        taken[address.port].append((name, host))


def _unicast_address(source: str) -> UdpAddress | None:
    if (url := Location.parse(source).address).startswith(("udp://", "rtp://")):
        with suppress(SettingsError):  # opening it says what is wrong
            address = UdpAddress.parse(url)
            return None if is_group(address.host) else address
    return None
