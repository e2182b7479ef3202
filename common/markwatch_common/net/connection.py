"""Keeps the connection to one ZeroMQ publisher up, and says why it is down."""

import errno
import itertools
import logging
import math
import re
import socket
import time
from collections.abc import Set

import zmq
from zmq.utils.monitor import recv_monitor_message

from markwatch_common.errors import WireError
from markwatch_common.net import wire
from markwatch_common.net.curve import CurveClient
from markwatch_common.net.hosts import Lookup, describe_lookup

_QUEUED_MESSAGES = 64
_BATCH_MESSAGES = 16
_HEARTBEAT_MS = 2000
_SILENCE_MS = 10_000
_RETRY_SECONDS = 0.15  # under the time for which a publisher waits for stragglers
_RETRY_AFTER_FAULT_SECONDS = 1.0
_LOOKUP_POLL_SECONDS = 0.02
_CURVE_OVERHEAD_BYTES = 33
_MAX_COMMAND_BYTES = 4096
_NEVER_MS = 2**30
# If no file was left for the monitor, reporting that it stopped would block libzmq for good.
_EVENTS = zmq.EVENT_ALL & ~zmq.EVENT_MONITOR_STOPPED
TCP_ADDRESS = re.compile(r"(tcp://(?:[^\s;]+;)?)(?:\[([^\]]+)\]|([^\s;*\[\]]+)):([0-9]{1,5})")

_log = logging.getLogger(__name__)
_monitor_numbers = itertools.count()


class _MonitoredSocket:
    """A SUB socket for one attempt to connect, and the socket on which libzmq reports on it."""

    def __init__(
        self, context: zmq.Context[zmq.Socket[bytes]], curve: CurveClient | None, **options: int
    ) -> None:
        self.socket = context.socket(zmq.SUB)
        try:
            name = f"inproc://monitor-{next(_monitor_numbers)}"
            self.monitor = self.socket.get_monitor_socket(_EVENTS, name)
        except zmq.ZMQError:
            self.socket.close(linger=0)
            raise
        self.socket.connect_timeout = self.socket.handshake_ivl = _SILENCE_MS
        # libzmq gives up for good after some faults, so we make every new attempt ourselves.
        # Turning its own off would also turn off EVENT_CONNECT_RETRIED, which we need.
        self.socket.reconnect_ivl = _NEVER_MS
        for option, value in options.items():
            setattr(self.socket, option, value)
        if curve is not None:
            self.socket.curve_secretkey = curve.secret
            self.socket.curve_publickey = zmq.curve_public(curve.secret)
            self.socket.curve_serverkey = curve.server

    def connect(self, endpoint: str) -> None:
        self.socket.ipv6 = "[" in endpoint
        self.socket.connect(endpoint)

    def events(self) -> list[int]:
        events: list[int] = []
        while self.monitor.poll(0):
            events.append(recv_monitor_message(self.monitor)["event"])
        return events

    def close(self) -> None:
        self.socket.disable_monitor()  # first, or libzmq could wait for ever to report to it
        self.monitor.close(linger=0)
        self.socket.close(linger=0)


class Connection:
    """To one publisher: a socket for its messages, and a second that carries only heartbeats.

    One socket cannot do both. While its queue is full, libzmq 4.3 reads no heartbeat, and aborts
    the process if the publisher goes away then (libzmq's issues 3937 and 4364).
    """

    def __init__(
        self,
        context: zmq.Context[zmq.Socket[bytes]],
        address: str,
        curve: CurveClient | None,
        topics: Set[str],
    ) -> None:
        self.curve = curve
        self.trouble: str | None = None
        self.retry_at = 0.0
        self._context = context
        self._address = self._endpoint = address
        self._topics: Set[str] = frozenset(topics)
        self._messages: _MonitoredSocket | None = None
        self._heartbeats: _MonitoredSocket | None = None
        self._lookup: Lookup | None = None
        self._attempts = 0
        self._events: set[int] = set()
        """Those of the present attempt."""
        self._logged: str | None = None
        self.serve(ready=set())

    @property
    def sockets(self) -> list[zmq.Socket[bytes]]:
        monitors = [each.monitor for each in (self._messages, self._heartbeats) if each]
        return [self._messages.socket, *monitors] if self._messages else []

    def subscribe(self, topics: Set[str]) -> None:
        if self._messages:
            for topic in topics - self._topics:
                self._messages.socket.subscribe(topic)
            for topic in self._topics - topics:
                self._messages.socket.unsubscribe(topic)
        self._topics = frozenset(topics)

    def serve(self, ready: Set[zmq.Socket[bytes]]) -> list[list[bytes] | WireError]:
        contents: list[list[bytes] | WireError] = []
        try:
            if self._messages and self._messages.socket in ready:
                while len(contents) < _BATCH_MESSAGES and self._messages.socket.poll(0):
                    contents.append(self._messages.socket.recv_multipart())
            beats = self._heartbeats
            if beats and beats.monitor in ready and zmq.EVENT_DISCONNECTED in beats.events():
                self.retry_at = min(self.retry_at, _after(_RETRY_AFTER_FAULT_SECONDS))
            if self._messages and self._messages.monitor in ready:
                for event in self._messages.events():
                    self._take_event(event)
            elif not contents and time.monotonic() >= self.retry_at:  # none is left unread
                contents += self._end_attempt()
                self._connect()
        except (OSError, UnicodeError, zmq.ZMQError) as error:
            self.close()
            self._fail(f"cannot connect to {self._address}: {_describe(error)}")
        return contents

    def close(self) -> None:
        for each in (self._messages, self._heartbeats):
            if each:
                each.close()
        self._messages = self._heartbeats = None
        self._events.clear()

    def _connect(self) -> None:
        if tcp := TCP_ADDRESS.fullmatch(self._address):
            self._lookup = self._lookup or Lookup(tcp[2] or tcp[3])
            if not self._lookup.done():
                self.retry_at = _after(_LOOKUP_POLL_SECONDS)
                return
            lookup, self._lookup = self._lookup, None
            hosts = lookup.result()
            self._endpoint = f"{tcp[1]}{hosts[self._attempts % len(hosts)]}:{tcp[4]}"
        self._attempts += 1
        self.retry_at = math.inf
        self._messages = _MonitoredSocket(
            self._context,
            self.curve,
            rcvhwm=_QUEUED_MESSAGES,
            sndhwm=0,  # subscriptions past this mark would be dropped silently
            maxmsgsize=wire.MAX_PAYLOAD_BYTES + _CURVE_OVERHEAD_BYTES * bool(self.curve),
            tcp_keepalive=1,  # for a firewall that forgets this connection and not the other
            tcp_keepalive_idle=_SILENCE_MS // 1000,
            tcp_keepalive_intvl=1,
        )
        for topic in self._topics:
            self._messages.socket.subscribe(topic)
        self._messages.connect(self._endpoint)

    def _start_heartbeats(self) -> None:
        self._heartbeats = _MonitoredSocket(
            self._context,
            self.curve,
            heartbeat_ivl=_HEARTBEAT_MS,
            heartbeat_timeout=_SILENCE_MS - _HEARTBEAT_MS,
            maxmsgsize=_MAX_COMMAND_BYTES,
            conflate=1,  # so its queue cannot fill, whatever the publisher sends
        )
        self._heartbeats.connect(self._endpoint)

    def _take_event(self, event: int) -> None:
        address = self._address
        self._events.add(event)
        is_established = zmq.EVENT_HANDSHAKE_SUCCEEDED in self._events
        if event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
            self.trouble = self._logged = None
            _log.info("connected to %s", address)
            self._start_heartbeats()
        elif event == zmq.EVENT_DISCONNECTED and is_established:
            # EVENT_CONNECT_RETRIED follows at once, unless the publisher broke the protocol.
            self.retry_at = _after(_RETRY_AFTER_FAULT_SECONDS)
        elif event == zmq.EVENT_CONNECT_RETRIED and is_established:
            self._fail(f"lost the connection to {address}", _RETRY_SECONDS)
        elif event == zmq.EVENT_CONNECT_RETRIED and zmq.EVENT_CONNECTED not in self._events:
            # Not logged, since either end may start first.
            self.trouble = f"{address} refuses the connection or is unreachable: no sender answers"
            self.retry_at = _after(_RETRY_SECONDS)
        elif event == zmq.EVENT_DISCONNECTED:
            self._fail(self._describe_handshake(), _RETRY_SECONDS)

    def _describe_handshake(self) -> str:
        if self.curve and zmq.EVENT_HANDSHAKE_FAILED_AUTH in self._events:
            return f"{self._address} refuses our CURVE key: it is not on its list"
        cause = "has another CURVE key or none" if self.curve else "needs CURVE keys"
        return (
            f"the handshake with {self._address} failed: it {cause}, is not a ZeroMQ publisher, "
            "or does not answer"
        )

    def _end_attempt(self) -> list[WireError]:
        """Close the sockets. Gives the error of the message that ended the connection, if any."""
        events = set(self._events)
        self.close()
        if zmq.EVENT_HANDSHAKE_SUCCEEDED not in events or zmq.EVENT_CONNECT_RETRIED in events:
            return []
        if zmq.EVENT_DISCONNECTED not in events:  # only the heartbeats stopped
            self._fail(f"lost the connection to {self._address}")
            return []
        cause = f"larger than {wire.MAX_PAYLOAD_BYTES} bytes, or does not follow ZeroMQ's protocol"
        # Logged here too, since a limit on complaints may let one bad publisher hide another.
        _log.warning("opening %s again after a message that is %s", self._address, cause)
        return [WireError(f"it is {cause}")]

    def _fail(self, trouble: str, retry_seconds: float = _RETRY_AFTER_FAULT_SECONDS) -> None:
        self.trouble, self.retry_at = trouble, _after(retry_seconds)
        if trouble != self._logged:
            self._logged = trouble
            _log.warning("%s; trying again", trouble)


def _after(seconds: float) -> float:
    return time.monotonic() + seconds


def _describe(error: OSError | UnicodeError | zmq.ZMQError) -> str:
    if isinstance(error, UnicodeError):
        return "that is not a host's name"
    if isinstance(error, socket.gaierror):
        return describe_lookup(error)
    advice = "; raise the limit on open files" if error.errno == errno.EMFILE else ""
    return f"{error.strerror or error}{advice}"
