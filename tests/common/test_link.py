"""Our subscriber against libzmq's publishers, and against peers that break the protocol."""

import logging
import socket
import threading
import tracemalloc
from contextlib import ExitStack, closing, suppress

import pytest
import zmq
from hypothesis import given, settings
from hypothesis import strategies as st

from markwatch_common.errors import WireError
from markwatch_common.net import link, wire
from markwatch_common.net.curve import CurveClient, CurveServer
from markwatch_common.net.link import Deliveries, Link
from markwatch_common.net.zmtp import subscription
from markwatch_common.net.zmtp.frames import FrameReader, ProtocolError, ZmtpFrame
from markwatch_common.net.zmtp.handshake import greet, shake_hands
from markwatch_sender.publishing import publisher as publishing
from tests.live import DEADLINE_SECONDS, wait_until

(SERVER, SERVERS_SECRET), (OWN, OWN_SECRET) = zmq.curve_keypair(), zmq.curve_keypair()
CURVE = CurveClient(OWN_SECRET, SERVER)
ANY_PORT = "tcp://127.0.0.1:*"
OPENING = (
    b"\xff\0\0\0\0\0\0\0\0\x7f\x03\x00NULL".ljust(64, b"\0")
    + b"\x04\x19\x05READY\x0bSocket-Type\0\0\0\x03PUB"
)
either_way = pytest.mark.parametrize("curve", [None, CURVE], ids=["plain", "CURVE"])
seeded = settings(deadline=None, max_examples=60, derandomize=True)


class Bench(ExitStack):
    def __init__(self):
        super().__init__()
        self.deliveries = Deliveries()

    def bind(self, curve=None, address=ANY_PORT, **options):
        context = zmq.Context()
        self.callback(context.destroy, linger=0)
        publisher = context.socket(zmq.XPUB)
        options |= {"xpub_verbose": True, "rcvtimeo": DEADLINE_SECONDS * 1000, "sndhwm": 0}
        if curve:
            options |= {"curve_secretkey": SERVERS_SECRET, "curve_server": True}
        for name, value in options.items():
            setattr(publisher, name, value)
        publisher.bind(address)
        return publisher, publisher.last_endpoint.decode()

    def connect(self, address, curve=None, topics=("",)):
        made = self.enter_context(closing(Link(self.deliveries, address, curve)))
        made.subscribe(set(topics))
        return made

    def next(self):
        return self.deliveries.get(timeout=DEADLINE_SECONDS).content


@pytest.fixture
def bench():
    with Bench() as made:
        yield made


def joined(publisher):
    while publisher.recv()[0] != 1:
        pass


@either_way
@pytest.mark.parametrize("address", [ANY_PORT, "ipc://{}/socket", "ipc://@{}"])
def test_messages_arrive_whole_and_topics_can_change(bench, curve, address, tmp_path_factory):
    publisher, address = bench.bind(curve, address.format(tmp_path_factory.mktemp("z")))
    connected = bench.connect(address, curve, ["news"])
    assert publisher.recv() == b"\x01news"
    for size in (0, 255, 256, 3_000_001):
        publisher.send_multipart(parts := [b"news", b"", (b"abc" * size)[:size]])
        assert bench.next() == parts
    connected.subscribe({"sport"})
    assert [publisher.recv(), publisher.recv()] == [b"\x01sport", b"\x00news"]


def test_an_address_that_only_libzmq_knows_is_left_to_it(bench):
    publisher, address = bench.bind()
    bench.connect(address.replace("//", "//127.0.0.1:0;"))
    joined(publisher)
    publisher.send_multipart([b"a", b"b"])
    assert bench.next() == [b"a", b"b"]


def test_a_name_that_resolves_slowly_holds_up_no_other_link(bench, monkeypatch, caplog):
    asked, answer, numeric = threading.Event(), threading.Event(), socket.getaddrinfo

    def resolve(host, port, *_):
        if host == "unknown.invalid":
            raise socket.gaierror(socket.EAI_NONAME, "no such name")
        if host == "slow.invalid":
            asked.set()
            answer.wait(DEADLINE_SECONDS)
        return numeric("127.0.0.1", port, type=socket.SOCK_STREAM)

    monkeypatch.setattr(socket, "getaddrinfo", resolve)
    (slow, far), (quick, near) = bench.bind(), bench.bind()
    bench.connect(far.replace("127.0.0.1", "slow.invalid"))
    bench.connect(far.replace("127.0.0.1", "unknown.invalid"))
    assert asked.wait(DEADLINE_SECONDS)
    bench.connect(near)
    joined(quick)
    quick.send(b"quick")
    assert bench.next() == [b"quick"]
    assert not slow.poll(0)
    answer.set()
    joined(slow)
    wait_until(lambda: "no such host; trying again" in caplog.text)


@either_way
def test_a_full_queue_costs_neither_the_link_nor_a_message(bench, curve, monkeypatch, caplog):
    """The publisher, like those of earlier releases, drops a subscriber that falls silent."""
    caplog.set_level(logging.INFO)
    monkeypatch.setattr(link, "_PLACES", 2)
    monkeypatch.setattr(subscription, "HEARTBEAT_SECONDS", 0.05)
    monkeypatch.setattr(subscription, "SILENCE_SECONDS", 1.5)
    bench.deliveries = Deliveries()
    publisher, address = bench.bind(curve, heartbeat_ivl=50, heartbeat_timeout=1500)
    bench.connect(address, curve)
    joined(publisher)
    messages = [[bytes([number]) * 1000] for number in range(20)]
    for parts in messages:
        publisher.send_multipart(parts)
    wait_until(bench.deliveries.full)
    assert not publisher.poll(2000), "it saw the subscriber leave"
    assert [bench.next() for _ in messages] == messages
    publisher.send(b"later")
    assert bench.next() == [b"later"]
    assert caplog.messages == [f"connected to {address}"]


def test_a_publisher_keeps_a_subscriber_that_does_not_read(monkeypatch):
    monkeypatch.setattr(publishing, "_HEARTBEAT_MS", 20)
    with publishing.Publisher(ANY_PORT) as publisher:
        port = int(publisher.address.rpartition(":")[2])
        with socket.create_connection(("127.0.0.1", port)) as connected:
            framer = FrameReader(connected, DEADLINE_SECONDS)
            greet(framer, None)
            shake_hands(framer, None)
            unanswered = [framer.read_frame(100).body[:5] for _ in range(20)]
    assert unanswered == [b"\x04PING"] * 20


def test_the_queue_is_bounded_in_bytes():
    deliveries = Deliveries()
    deliveries.put(link.Heard(None, [bytes(64 << 20)]))
    assert deliveries.full()
    deliveries.get()
    assert deliveries.empty()


@either_way
@pytest.mark.parametrize(("size", "count"), [(0, 50_000), (500_000, 100)])
def test_a_message_of_many_parts_is_cut_off_at_the_limit(bench, curve, size, count, monkeypatch):
    monkeypatch.setattr(wire, "MAX_PAYLOAD_BYTES", 1_000_000)
    monkeypatch.setattr(link, "_RETRY_AFTER_FAULT_SECONDS", 0.01)
    publisher, address = bench.bind(curve)
    bench.connect(address, curve)
    joined(publisher)
    part = zmq.Frame(bytes(size))
    for _ in range(count):
        publisher.send(part, zmq.SNDMORE)
    tracemalloc.start()
    try:
        publisher.send(b"")
        assert isinstance(bench.next(), WireError)
        assert tracemalloc.get_traced_memory()[1] < 15_000_000
    finally:
        tracemalloc.stop()
    joined(publisher)
    publisher.send(b"sound again")
    assert bench.next() == [b"sound again"]


@pytest.mark.parametrize("spoil", [lambda b: b[:-1] + bytes([b[-1] ^ 1]), lambda b: b])
def test_curve_refuses_a_frame_that_was_altered_or_replayed(bench, spoil, monkeypatch):
    publisher, address = bench.bind(CURVE)
    with socket.create_connection(("127.0.0.1", int(address.rpartition(":")[2]))) as connected:
        framer = FrameReader(connected, DEADLINE_SECONDS)
        greet(framer, CURVE)
        channel = shake_hands(framer, CURVE)
        channel.write_frame(ZmtpFrame(b"\x01"))
        joined(publisher)
        publisher.send(b"first")
        publisher.send(b"second")
        first, second = framer.read_frame(100), framer.read_frame(100)
        assert b"first" not in first.body
        spoilt = spoil(second.body)
        frames = iter([first, first if spoilt == second.body else ZmtpFrame(spoilt)])
        monkeypatch.setattr(framer, "read_frame", lambda _: next(frames))
        assert channel.read_frame(100).body == b"first"
        with pytest.raises(ProtocolError):
            channel.read_frame(100)


@pytest.mark.parametrize(
    ("served", "ours", "words"),
    [
        (CurveServer(SERVERS_SECRET, frozenset([SERVER])), CURVE, "refuses our CURVE key"),
        (CurveServer(OWN_SECRET, frozenset([OWN])), CURVE, "has another CURVE key or none"),
        (None, CURVE, "has another CURVE key or none"),
        (CurveServer(SERVERS_SECRET, frozenset([OWN])), None, "needs CURVE keys"),
    ],
)
def test_a_handshake_with_the_wrong_keys_is_named(bench, served, ours, words, caplog):
    publisher = bench.enter_context(publishing.Publisher(ANY_PORT, served))
    bench.connect(publisher.address, ours)
    wait_until(lambda: words in caplog.text)
    assert not publisher.had_subscriber()


def received_from(sent):
    """The messages in what a peer sends before it hangs up."""
    near, far = socket.socketpair()
    messages = []
    with near, far, suppress(ProtocolError, ConnectionError):
        far.sendall(sent)
        far.shutdown(socket.SHUT_WR)
        subscribed = subscription.Subscription(near, None, lambda: {""})
        while True:
            messages.append(subscribed.receive())
    return messages


@seeded
@given(
    st.lists(st.lists(st.binary(max_size=20), min_size=1, max_size=4), max_size=4),
    st.integers(0, 300),
    st.binary(max_size=12),
)
def test_damaged_bytes_end_a_connection_and_spare_the_messages_before(messages, at, noise):
    ping = b"\x04\x07\x04PING\0\0"
    coded = [
        b"".join(ping + bytes([n < len(parts), len(p)]) + p for n, p in enumerate(parts, 1))
        for parts in messages
    ]
    sent = OPENING + b"".join(coded)
    assert received_from(sent) == messages
    whole = sum(len(OPENING + b"".join(coded[: n + 1])) <= at for n in range(len(coded)))
    assert received_from(sent[:at] + noise + sent[at:])[:whole] == messages[:whole]


def test_a_peer_that_falls_silent_is_given_up(monkeypatch):
    monkeypatch.setattr(subscription, "SILENCE_SECONDS", 0.1)
    near, far = socket.socketpair()
    with near, far:
        far.sendall(OPENING)
        subscribed = subscription.Subscription(near, None, set)
        with pytest.raises(TimeoutError):
            subscribed.receive()
