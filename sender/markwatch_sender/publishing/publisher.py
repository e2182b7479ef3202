"""The ZeroMQ socket that senders and relays publish on."""

import errno
import logging
import threading
import time
from typing import Self

import zmq
from zmq.auth.thread import ThreadAuthenticator

from markwatch_common.errors import SettingsError
from markwatch_common.marks.digest import Digest
from markwatch_common.net.curve import CurveServer, check_transport
from markwatch_common.net.open_port_warnings import zeromq_warning
from markwatch_common.net.wire import Header, Message, pack
from markwatch_common.runtime.backoff import LogThrottle

_ZAP_DOMAIN = "markwatch"
_QUEUED_MESSAGES = 256
_LINGER_MS = 2000
_HEARTBEAT_MS = 2000
_LARGEST_SUBSCRIPTION_BYTES = 4096
_POLL_SECONDS = 0.02
_STRAGGLER_SECONDS = 0.25

_log = logging.getLogger(__name__)


class Publisher:
    """Binds at once. Any thread may use it.

    The socket is XPUB, which to a subscriber is a PUB, but which lets us hear it join.
    """

    def __init__(
        self, address: str, curve: CurveServer | None = None, *, queued: int = _QUEUED_MESSAGES
    ) -> None:
        """`queued` is how many messages a subscriber may fall behind before it loses some."""
        if curve is not None:
            check_transport(address)
        self._lock = threading.Lock()
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.XPUB)
        self._socket.sndhwm = queued
        self._socket.maxmsgsize = _LARGEST_SUBSCRIPTION_BYTES
        self._socket.heartbeat_ivl = _HEARTBEAT_MS
        # A subscriber whose queue is full reads no heartbeat, and so answers none. TCP itself gives
        # up on one that is gone, since the heartbeats go unacknowledged.
        self._socket.heartbeat_timeout = 0
        self._socket.ipv6 = "[" in address
        self._subscribed = False
        self._allow_list = None if curve is None else _AllowList(self._socket, curve)
        try:
            # libzmq binds to addresses and interfaces, and knows no host by name.
            self._socket.bind(address.replace("tcp://localhost:", "tcp://127.0.0.1:"))
        except zmq.ZMQError as error:
            self.close()
            raise SettingsError(f"cannot publish on {address}: {_cause(error)}") from None
        self.address = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)
        """Where it is bound, with the port that the system chose for `*` or 0."""
        if warning := zeromq_warning(self.address, curve=curve is not None):
            _log.warning("%s", warning)

    def publish(self, message: Message) -> None:
        """Never blocks: a subscriber that is too far behind loses the message."""
        parts = pack(message)
        with self._lock:
            self._hear_subscribers()
            self._socket.send_multipart(parts, copy=False)

    def had_subscriber(self) -> bool:
        with self._lock:
            self._hear_subscribers()
        return self._subscribed

    def await_subscriber(self, seconds: float, stop: threading.Event | None = None) -> bool:
        """Wait at most this long for a first subscriber. What is published sooner is lost."""
        stop = stop or threading.Event()
        deadline = time.monotonic() + seconds
        while not self.had_subscriber():
            if time.monotonic() >= deadline or stop.wait(_POLL_SECONDS):
                return False
        # Others that were waiting for us try again within ZeroMQ's reconnection interval.
        stop.wait(_STRAGGLER_SECONDS)
        return True

    def close(self) -> None:
        """Give the last messages a moment to get out."""
        with self._lock:
            self._socket.close(linger=_LINGER_MS)
        if self._allow_list is not None:
            self._allow_list.close()
        self._context.term()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _hear_subscribers(self) -> None:
        for _ in range(_QUEUED_MESSAGES):
            try:
                self._subscribed |= self._socket.recv(zmq.NOBLOCK).startswith(b"\x01")
            except zmq.Again:
                return


def digest_message(stream: str, digest: Digest, strength: float) -> Message:
    header = Header(
        kind="digest",
        sequence=digest.sequence,
        run=digest.run,
        time_ns=digest.time_ns,
        strength=strength,
    )
    return Message(stream, header, digest.to_bytes())


class _AllowList:
    """Lets only the allowed CURVE keys subscribe.

    Make it before the socket binds, and close it after: without it libzmq admits any key.
    """

    def __init__(self, socket: zmq.Socket[bytes], curve: CurveServer) -> None:
        self._allowed = curve.allowed
        self._log_throttle = LogThrottle()
        self._authenticator = ThreadAuthenticator(socket.context)
        self._authenticator.configure_curve_callback(_ZAP_DOMAIN, self)
        self._authenticator.start()
        socket.zap_domain = _ZAP_DOMAIN.encode()
        socket.curve_secretkey = curve.secret
        socket.curve_server = True

    def callback(self, domain: str, key: bytes) -> bool:
        """pyzmq asks this about each subscriber."""
        if key not in self._allowed and self._log_throttle.allows("refused"):
            _log.warning("refused a subscriber whose CURVE key is not on the list")
        return key in self._allowed

    def close(self) -> None:
        self._authenticator.stop()


def _cause(error: zmq.ZMQError) -> str:
    if error.errno in (zmq.EINVAL, zmq.EPROTONOSUPPORT, zmq.ENOCOMPATPROTO):
        return "it is not an address such as tcp://127.0.0.1:5464"
    if error.errno in (errno.ENODEV, zmq.EADDRNOTAVAIL):
        return "this machine has no such address"
    return zmq.strerror(error.errno or 0)
