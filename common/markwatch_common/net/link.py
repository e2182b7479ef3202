"""A subscriber's connection to one publisher, which mends itself and says what happened."""

import contextlib
import errno
import logging
import queue
import re
import socket
import threading
from collections.abc import Callable, Set
from typing import NamedTuple

import zmq

from markwatch_common.errors import SettingsError, WireError
from markwatch_common.net import wire
from markwatch_common.net.curve import CurveClient, check_transport
from markwatch_common.net.hosts import describe_lookup
from markwatch_common.net.zmtp import subscription
from markwatch_common.net.zmtp.frames import ProtocolError
from markwatch_common.net.zmtp.handshake import RefusedKeyError

_PLACES = 256
_PLACE_BYTES = 256 << 10
_TICK_SECONDS = 0.1
_RETRY_SECONDS = 0.15  # under the time for which a publisher waits for stragglers
_RETRY_AFTER_FAULT_SECONDS = 1.0
_TCP = re.compile(r"tcp://(?:\[([^\]]+)\]|([^\s;*\[\]]+)):([0-9]{1,5})")
_MOST_PATH_BYTES = 107

_log = logging.getLogger(__name__)


class Heard(NamedTuple):
    link: "Link"
    content: list[bytes] | WireError
    """A message's parts, or the error of one that was so bad that it ended the connection."""


class Deliveries(queue.Queue[Heard]):
    """Where links hand over their messages. While it is full, the rest wait at the publishers.

    A large message takes several places, so that the bytes are bounded too.
    """

    def __init__(self) -> None:
        super().__init__(_PLACES)
        self._taken = 0

    def _qsize(self) -> int:
        return self._taken

    def _put(self, item: Heard) -> None:
        self._taken += _places(item)
        super()._put(item)

    def _get(self) -> Heard:
        item = super()._get()
        self._taken -= _places(item)
        return item


def _places(delivery: Heard) -> int:
    parts = delivery.content if isinstance(delivery.content, list) else []
    return 1 + sum(map(len, parts)) // _PLACE_BYTES


class Link:
    """Connects at the first `subscribe`, in a thread of its own, so that it holds up no other."""

    def __init__(
        self, deliveries: Deliveries, address: str, curve: CurveClient | None = None
    ) -> None:
        if curve is not None:
            check_transport(address)
        self.address, self.curve = address, curve
        self.trouble: str | None = None
        """Why there is no connection now, in words for an operator."""
        self._deliveries = deliveries
        self._topics: Set[str] = set()
        self._closing = threading.Event()
        self._complaint: str | None = None
        self._connected: socket.socket | None = None
        self._peer = _peer_of(address)
        self._other = None if self._peer else _by_libzmq(address, curve)
        run = self._keep_connected if self._other is None else self._read_from_libzmq
        self._thread = threading.Thread(target=run, name="zeromq", daemon=True)

    @property
    def is_closed(self) -> bool:
        return self._closing.is_set()

    def subscribe(self, topics: Set[str]) -> None:
        self._topics = frozenset(topics)
        if self._thread.ident is None:
            self._thread.start()

    def close(self) -> None:
        """Does not wait for a name or a connection that is still being tried."""
        self._closing.set()
        if connected := self._connected:
            with contextlib.suppress(OSError):
                connected.shutdown(socket.SHUT_RDWR)
        if self._other is not None:
            if self._thread.is_alive():
                self._thread.join()
            self._other.context.destroy(linger=0)

    def _keep_connected(self) -> None:
        pause_seconds = 0.0
        while not self._closing.wait(pause_seconds):
            try:
                with self._dial() as self._connected:
                    pause_seconds = self._converse(self._connected)
            except (ConnectionError, FileNotFoundError):  # the publisher is not there yet
                self.trouble = f"{self.address} refuses the connection: no sender listens there"
                pause_seconds = _RETRY_SECONDS
            except (OSError, UnicodeError) as error:
                self._complain(f"cannot connect to {self.address}: {_cause(error)}")
                pause_seconds = _RETRY_AFTER_FAULT_SECONDS

    def _dial(self) -> socket.socket:
        if isinstance(self._peer, tuple):
            return socket.create_connection(self._peer, subscription.SILENCE_SECONDS)
        with contextlib.ExitStack() as undo:
            local = undo.enter_context(socket.socket(socket.AF_UNIX))
            local.settimeout(subscription.SILENCE_SECONDS)
            local.connect(str(self._peer))
            undo.pop_all()
        return local

    def _converse(self, connected: socket.socket) -> float:
        """Until the connection ends. Gives the pause before the next."""
        if self.is_closed or (subscribed := self._shake_hands(connected)) is None:
            return _RETRY_SECONDS
        self._complaint = self.trouble = None
        _log.info("connected to %s", self.address)
        try:
            while not self.is_closed:
                self._deliver(subscribed.receive(), subscribed.tend)
        except OSError:
            self._complain(f"lost the connection to {self.address}")
        except ProtocolError:
            cause = (
                f"larger than {wire.MAX_PAYLOAD_BYTES} bytes, has over {subscription.MAX_PARTS} "
                "parts, or does not follow ZeroMQ's protocol"
            )
            # Said here too, since a limit on complaints may let one bad publisher hide another.
            _log.warning("opening %s again after a message that is %s", self.address, cause)
            self._deliver(WireError(f"it is {cause}"))
            return _RETRY_AFTER_FAULT_SECONDS
        return _RETRY_SECONDS

    def _shake_hands(self, connected: socket.socket) -> subscription.Subscription | None:
        try:
            return subscription.Subscription(connected, self.curve, lambda: self._topics)
        except (OSError, ProtocolError) as error:
            if self.curve is not None and isinstance(error, RefusedKeyError):
                self._complain(f"{self.address} refuses our CURVE key: it is not on its list")
                return None
        cause = "needs CURVE keys" if self.curve is None else "has another CURVE key or none"
        self._complain(
            f"the handshake with {self.address} failed: it {cause}, is not a ZeroMQ publisher, "
            "or does not answer"
        )
        return None

    def _read_from_libzmq(self) -> None:
        assert self._other is not None
        subscribed: Set[str] = set()
        while not self.is_closed:
            topics = self._topics
            for topic in topics - subscribed:
                self._other.subscribe(topic)
            for topic in subscribed - topics:
                self._other.unsubscribe(topic)
            subscribed = topics
            if self._other.poll(round(1000 * _TICK_SECONDS)):
                self._deliver(self._other.recv_multipart())

    def _deliver(
        self, content: list[bytes] | WireError, meanwhile: Callable[[], None] = lambda: None
    ) -> None:
        while not self.is_closed:
            with contextlib.suppress(queue.Full):
                self._deliveries.put(Heard(self, content), timeout=_TICK_SECONDS)
                return
            meanwhile()

    def _complain(self, text: str) -> None:
        self.trouble = text
        if text != self._complaint and not self.is_closed:
            self._complaint = text
            _log.warning("%s; trying again", text)


def _peer_of(address: str) -> tuple[str, int] | str | None:
    """A host and port, or a Unix socket's path. None for any other kind of address."""
    if (tcp := _TCP.fullmatch(address)) and 0 < int(tcp[3]) < 65_536:
        return tcp[1] or tcp[2], int(tcp[3])
    path = address.removeprefix("ipc://")
    if path != address and 0 < len(path.encode(errors="replace")) <= _MOST_PATH_BYTES:
        return re.sub("^@", "\0", path)
    return None


def _by_libzmq(address: str, curve: CurveClient | None) -> zmq.Socket[bytes]:
    """For multicast and the like. libzmq also says what is wrong with a bad address."""
    other: zmq.Socket[bytes] = zmq.Context().socket(zmq.SUB)
    other.rcvhwm = 256
    other.sndhwm = 0  # subscriptions past this mark would be dropped silently
    other.ipv6 = "[" in address
    other.maxmsgsize = wire.MAX_PAYLOAD_BYTES
    other.tcp_keepalive = 1
    if curve is not None:
        other.curve_secretkey = curve.secret
        other.curve_publickey = zmq.curve_public(curve.secret)
        other.curve_serverkey = curve.server
    try:
        other.connect(address)
    except zmq.ZMQError as error:
        other.context.destroy(linger=0)
        raise SettingsError(
            f"cannot connect to {address!r}: {zmq.strerror(error.errno or 0)}; "
            f"an address looks like {wire.DEFAULT_ADDRESS}"
        ) from None
    return other


def _cause(error: OSError | UnicodeError) -> str:
    if isinstance(error, UnicodeError):
        return "that is not a host's name"
    if isinstance(error, socket.gaierror):
        return describe_lookup(error)
    advice = "; raise the limit on open files" if error.errno == errno.EMFILE else ""
    return f"{error.strerror or error}{advice}"
