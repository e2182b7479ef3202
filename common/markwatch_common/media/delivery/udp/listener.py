"""Opens the socket for a udp:// or rtp:// URL, which takes FFmpeg's options."""

import ipaddress
import socket
import struct
import time
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any, Self
from urllib.parse import parse_qsl, urlsplit

from markwatch_common.errors import MediaError, SettingsError, cannot_open, it, its
from markwatch_common.media.delivery.framing import PACKET_BYTES
from markwatch_common.media.delivery.pieces import Buffering, Gap
from markwatch_common.media.delivery.receive_buffer import (
    DEFAULT_BACKLOG_BYTES,
    RECEIVED_AT_ONCE,
    Entry,
    Received,
)
from markwatch_common.media.delivery.udp.batches import BatchReader

SOCKET_BUFFER_BYTES = 8 << 20

# Linux's numbers, which Python does not name.
_SO_RCVBUFFORCE, _SO_TIMESTAMPNS, _SO_RXQ_OVFL = 33, 35, 40
_IP_ADD_SOURCE_MEMBERSHIP, _MCAST_JOIN_SOURCE_GROUP = 39, 46
_IP_MULTICAST_ALL = 49
_ROOM_TO_GATHER_BYTES = 4 << 20  # a smaller buffer is needed whole for the burst of a key frame


@dataclass(frozen=True, kw_only=True)
class UdpAddress:
    host: str
    """A multicast group, an address of this machine, or empty for all of them."""
    port: int
    local_host: str = ""
    """With a group, the interface on which to join it."""
    sources: tuple[str, ...] = ()
    blocked: tuple[str, ...] = ()
    reuse: bool | None = None
    buffer_bytes: int = SOCKET_BUFFER_BYTES
    backlog_bytes: int = DEFAULT_BACKLOG_BYTES
    timeout_seconds: float | None = None

    @classmethod
    def parse(cls, url: str) -> Self:
        """Options that mean nothing to a listener, such as pkt_size, are ignored."""
        try:
            parts = urlsplit(url)
            host, port = parts.hostname or "", parts.port or 0
        except ValueError:
            raise SettingsError(its("host or its port is not valid")) from None
        options = dict(parse_qsl(parts.query, keep_blank_values=True))

        def number(*names: str) -> int:
            for name in options.keys() & names:
                try:
                    return min(max(0, int(options[name])), (1 << 31) - 1)
                except ValueError:
                    raise SettingsError(its(f"option {name} must be a whole number")) from None
            return 0

        def hosts(name: str) -> tuple[str, ...]:
            return tuple(filter(None, options.get(name, "").split(",")))

        local_host, sources = options.get("localaddr", ""), hosts("sources")
        if is_group(host) and parts.username:  # as VLC writes it: SOURCE@GROUP
            sources = (parts.netloc.rpartition("@")[0].strip("[]"), *sources)
        if not is_group(host):
            if options.get("connect", "0") not in ("0", "false") and host:
                sources = (host,)
            if local_port := number("localport", "localrtpport", "local_port", "local_rtpport"):
                host, port = "", local_port  # the URL's own host and port are then the sender's
        if not 0 < port < 1 << 16:
            raise SettingsError(it("needs a port, as in udp://127.0.0.1:5000"))
        reuse = options.get("reuse", options.get("reuse_socket"))
        return cls(
            host=host,
            port=port,
            local_host=local_host,
            sources=sources,
            blocked=hosts("block"),
            reuse=None if reuse is None else reuse not in ("0", "false"),
            buffer_bytes=number("buffer_size") or SOCKET_BUFFER_BYTES,
            backlog_bytes=number("fifo_size") * PACKET_BYTES or DEFAULT_BACKLOG_BYTES,
            timeout_seconds=number("timeout") / 1e6 or None,
        )


def is_group(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_multicast
    except ValueError:
        return False


def is_own_address(host: str) -> bool:
    try:
        family, address = _resolve(host, 0)
        with socket.socket(family, socket.SOCK_DGRAM) as probe:
            probe.bind(address)
    except (OSError, UnicodeError):
        return False
    return not is_group(address[0])


class UdpListener:
    def __init__(self, address: UdpAddress, buffering: Buffering | None = None) -> None:
        self._drops, self._buffering = 0, buffering or Buffering()
        host = address.host if is_group(address.host) else address.local_host or address.host
        try:
            with ExitStack() as on_failure:
                family, local = _resolve(host or "0.0.0.0", address.port)
                self._sources = {_resolve(one, 0, family)[1][0] for one in address.sources}
                self._blocked = {_resolve(one, 0, family)[1][0] for one in address.blocked}
                self.socket = socket.socket(family, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
                on_failure.enter_context(self.socket)
                self._listen(address, local)
                on_failure.pop_all()
        except OSError as error:
            raise MediaError(cannot_open(str(error.strerror))) from None
        except UnicodeError:
            raise MediaError(cannot_open(its("host is not a valid name"))) from None
        self._batches = BatchReader(self.socket, RECEIVED_AT_ONCE)

    @property
    def gather_bytes(self) -> int:
        room = self.socket.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF)
        return room // 16 if room >= _ROOM_TO_GATHER_BYTES else 0

    def receive(self) -> list[Entry]:
        """What waits in the socket, and what the kernel had no room for."""
        entries: list[Entry] = []
        now, filters = time.monotonic(), bool(self._sources or self._blocked)
        for index, (data, drops) in enumerate(self._batches.read()):
            if dropped := (drops - self._drops) % (1 << 32):
                self._drops = drops
                cause = "the socket's buffer overflowed; raise net.core.rmem_max"
                entries.append(Gap(cause, dropped * len(data) // PACKET_BYTES, ours=True))
            if not filters or self._allows(self._batches.sender(index)):
                entries.append(Received(data, now))
        if entries:
            self._buffering.note_gap(self._batches.gap_seconds)
        return entries

    def _allows(self, sender: str) -> bool:
        return (not self._sources or sender in self._sources) and sender not in self._blocked

    def _listen(self, address: UdpAddress, local: tuple[Any, ...]) -> None:
        set_option, joins = self.socket.setsockopt, is_group(local[0])
        if joins if address.reuse is None else address.reuse:
            set_option(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            set_option(socket.SOL_SOCKET, _SO_RCVBUFFORCE, address.buffer_bytes)
        except PermissionError:
            set_option(socket.SOL_SOCKET, socket.SO_RCVBUF, address.buffer_bytes)
        set_option(socket.SOL_SOCKET, _SO_RXQ_OVFL, 1)
        set_option(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        self.socket.bind(local)
        if joins and self.socket.family == socket.AF_INET:
            self._join(local[0], _resolve(address.local_host or "0.0.0.0", 0, socket.AF_INET)[1][0])
        elif joins:
            self._join_v6(local[0], interface=local[3])

    def _join(self, group: str, interface: str) -> None:
        # Otherwise the same group, joined by another socket on another interface, arrives too.
        self.socket.setsockopt(socket.IPPROTO_IP, _IP_MULTICAST_ALL, 0)
        request = socket.inet_aton(group) + socket.inet_aton(interface)
        if not self._sources:
            self.socket.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, request)
        for source in self._sources:
            with_source = request + socket.inet_aton(source)
            self.socket.setsockopt(socket.IPPROTO_IP, _IP_ADD_SOURCE_MEMBERSHIP, with_source)

    def _join_v6(self, group: str, interface: int) -> None:
        def packed(host: str) -> bytes:
            return socket.inet_pton(socket.AF_INET6, host.partition("%")[0])

        def storage(host: str) -> bytes:
            return struct.pack("H6x16s104x", socket.AF_INET6, packed(host))

        if not self._sources:
            request = packed(group) + struct.pack("I", interface)
            self.socket.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_JOIN_GROUP, request)
        for source in self._sources:
            request = struct.pack("I0L", interface) + storage(group) + storage(source)
            self.socket.setsockopt(socket.IPPROTO_IPV6, _MCAST_JOIN_SOURCE_GROUP, request)


def _resolve(host: str, port: int, family: int = socket.AF_UNSPEC) -> tuple[int, tuple[Any, ...]]:
    """IPv4 first, as senders choose."""
    found = min(socket.getaddrinfo(host, port, family, socket.SOCK_DGRAM), key=lambda x: x[0])
    return found[0], found[4]
