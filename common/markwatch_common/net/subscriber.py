"""Subscribes to topics at any number of ZeroMQ publishers."""

import errno
import math
import time
from collections.abc import Mapping, Set
from typing import NamedTuple

import zmq

from markwatch_common.errors import SettingsError, WireError
from markwatch_common.net import wire
from markwatch_common.net.connection import TCP_ADDRESS, Connection
from markwatch_common.net.curve import CurveClient, check_transport


def check_address(address: str, curve: CurveClient | None = None) -> None:
    """Raise SettingsError if no publisher could ever be reached there. Makes no connection."""
    if curve is not None:
        check_transport(address)
    transport, _, rest = address.partition("://")
    if transport == "tcp":
        tcp = TCP_ADDRESS.fullmatch(address)
        fault = 0 if tcp and 0 < int(tcp[4]) < 65_536 else errno.EINVAL
    elif not rest:
        fault = errno.EINVAL
    elif transport == "ipc":
        is_long = len(rest.encode(errors="replace")) > zmq.IPC_PATH_MAX_LEN
        fault = errno.ENAMETOOLONG if is_long else 0
    else:
        is_built_in = transport == "inproc" or zmq.has(transport.replace("epgm", "pgm"))
        fault = 0 if is_built_in else errno.EPROTONOSUPPORT
    if fault:
        raise SettingsError(
            f"cannot connect to {address!r}: {zmq.strerror(fault)}; "
            f"an address looks like {wire.DEFAULT_ADDRESS}"
        )


class Received(NamedTuple):
    address: str
    content: list[bytes] | WireError
    """A message's parts, or the error of one that was so bad that it ended the connection."""


class Subscriber:
    """For one thread at a time. Connections are watched and mended during `receive`."""

    def __init__(self) -> None:
        self._context = zmq.Context()
        self._context.set(zmq.MAX_SOCKETS, self._context.get(zmq.SOCKET_LIMIT))
        self._connections: dict[str, Connection] = {}

    @property
    def troubles(self) -> Mapping[str, str]:
        """By address: why there is no connection now, in words for an operator."""
        return {at: each.trouble for at, each in self._connections.items() if each.trouble}

    def follow(
        self, topics: Mapping[str, Set[str]], curves: Mapping[str, CurveClient] = {}
    ) -> None:
        """Subscribe to these addresses and topics only. After a SettingsError nothing changed."""
        for address in topics:
            check_address(address, curves.get(address))
        for address, connection in list(self._connections.items()):
            if address not in topics or curves.get(address) != connection.curve:
                self._connections.pop(address).close()
        for address, wanted in topics.items():
            if address in self._connections:
                self._connections[address].subscribe(wanted)
            else:
                curve = curves.get(address)
                self._connections[address] = Connection(self._context, address, curve, wanted)

    def receive(self, timeout_seconds: float) -> list[Received]:
        """A few messages from each address that has any. It may return early, with none."""
        poller, now = zmq.Poller(), time.monotonic()
        for connection in self._connections.values():
            timeout_seconds = min(timeout_seconds, connection.retry_at - now)
            for each in connection.sockets:
                poller.register(each, zmq.POLLIN)
        if not poller.sockets:  # such a poller would not wait
            time.sleep(max(timeout_seconds, 0))
        ready = {each for each, _ in poller.poll(math.ceil(1000 * max(timeout_seconds, 0)))}
        return [
            Received(address, content)
            for address, connection in self._connections.items()
            for content in connection.serve(ready)
        ]

    def close(self) -> None:
        self.follow({})
        self._context.term()
