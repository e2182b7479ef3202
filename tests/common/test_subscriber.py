"""The subscriber against real publishers: sound ones, absent ones and those that misbehave."""

import errno
import logging
import socket
import threading
from collections import Counter, deque
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import pytest
import zmq

from markwatch_common.errors import SettingsError, WireError
from markwatch_common.net import connection as subscribing
from markwatch_common.net import wire
from markwatch_common.net.curve import CurveClient, CurveServer
from markwatch_common.net.subscriber import Subscriber, check_address
from markwatch_sender.publishing import publisher as publishing
from tests.live import DEADLINE_SECONDS, free_port, wait_until

(SERVER, SERVERS_SECRET), (OWN, OWN_SECRET) = zmq.curve_keypair(), zmq.curve_keypair()
CURVE = CurveClient(OWN_SECRET, SERVER)
ANY_PORT = "tcp://127.0.0.1:*"
OPENING = (
    b"\xff\0\0\0\0\0\0\0\0\x7f\x03\x00NULL".ljust(64, b"\0")
    + b"\x04\x19\x05READY\x0bSocket-Type\0\0\0\x03%b"
)
either_way = pytest.mark.parametrize("curve", [None, CURVE], ids=["plain", "CURVE"])


class Bench(ExitStack):
    def __init__(self):
        super().__init__()
        self.subscriber = self.enter_context(closing(Subscriber()))
        self.received = deque()

    def bind(self, curve=None, address=ANY_PORT):
        context = zmq.Context()
        self.callback(context.destroy, linger=0)
        publisher = context.socket(zmq.XPUB)
        publisher.xpub_verbose, publisher.sndhwm, publisher.ipv6 = True, 0, "[" in address
        if curve:
            publisher.curve_secretkey, publisher.curve_server = SERVERS_SECRET, True
        publisher.bind(address)
        return publisher, publisher.last_endpoint.decode()

    def follow(self, *addresses, curve=None, topics=("",)):
        curves = dict.fromkeys(addresses, curve) if curve else {}
        self.subscriber.follow({address: set(topics) for address in addresses}, curves)

    def until(self, condition):
        return wait_until(
            lambda: self.received.extend(self.subscriber.receive(0.02)) or condition()
        )

    def joined(self, publisher):
        self.until(lambda: publisher.poll(0) and publisher.recv()[0] == 1)

    def next(self):
        while not self.received:
            self.until(lambda: self.received)
        return self.received.popleft().content

    def trouble(self, address, words):
        self.until(lambda: words in self.subscriber.troubles.get(address, ""))


@pytest.fixture
def bench(caplog):
    caplog.set_level(logging.INFO)
    with Bench() as made:
        yield made


@either_way
@pytest.mark.parametrize("address", [ANY_PORT, "ipc://{}/socket", "ipc://@{}"])
def test_messages_arrive_whole_and_topics_can_change(bench, curve, address, tmp_path_factory):
    publisher, address = bench.bind(curve, address.format(tmp_path_factory.mktemp("z")))
    bench.follow(address, curve=curve, topics=["news"])
    bench.joined(publisher)
    for size in (0, 255, 256, 3_000_001):
        publisher.send_multipart(parts := [b"news", b"", (b"abc" * size)[:size]])
        assert bench.next() == parts
    bench.follow(address, curve=curve, topics=["sport"])
    changes = [bench.until(lambda: publisher.poll(0) and publisher.recv()) for _ in range(2)]
    assert changes == [b"\x01sport", b"\x00news"]


@pytest.mark.parametrize("host", ["localhost", "127.0.0.1:0;127.0.0.1"])
def test_an_address_may_have_a_name_or_a_source(bench, host):
    publisher, address = bench.bind()
    bench.follow(address.replace("127.0.0.1", host))
    bench.joined(publisher)


@pytest.mark.parametrize(
    "address", ["nowhere", "tcp://*:1", "tcp://a:0", "tcp://a", "odd://a", "ipc://" + "a" * 200]
)
def test_a_bad_address_is_refused_and_changes_nothing(bench, address):
    with pytest.raises(SettingsError, match=r"cannot connect to '.*an address looks like tcp://"):
        check_address(address)
    publisher, sound = bench.bind()
    bench.follow(sound)
    bench.joined(publisher)
    with pytest.raises(SettingsError):
        bench.follow(address)
    publisher.send(b"still")
    assert bench.next() == [b"still"]


def test_addresses_come_and_go_without_disturbing_the_others(bench, caplog):
    (kept, first), (dropped, second) = bench.bind(), bench.bind()
    bench.follow(first)
    bench.joined(kept)
    kept.send(b"queued")
    bench.follow(first, second)
    bench.joined(dropped)
    bench.follow(first)
    assert bench.until(lambda: dropped.poll(0) and dropped.recv()) == b"\x00"
    assert bench.next() == [b"queued"]
    assert caplog.messages.count(f"connected to {first}") == 1


def test_a_publisher_may_start_late_and_again_and_its_last_messages_count(bench, caplog):
    address = f"tcp://127.0.0.1:{free_port()}"
    bench.follow(address)
    for _ in range(2):
        bench.trouble(address, "refuses the connection")
        publisher, _ = bench.bind(address=address)
        bench.joined(publisher)
        bench.until(lambda: not bench.subscriber.troubles)
        for number in range(50):
            publisher.send(bytes([number]))
        publisher.context.destroy(linger=DEADLINE_SECONDS * 1000)
        assert [bench.next() for _ in range(50)] == [[bytes([number])] for number in range(50)]
    bench.trouble(address, "refuses the connection")
    lost = f"lost the connection to {address}; trying again"
    assert caplog.messages == [f"connected to {address}", lost] * 2
    assert not bench.received


def test_a_busy_address_does_not_crowd_out_a_quiet_one(bench):
    (busy, first), (quiet, second) = bench.bind(), bench.bind()
    bench.follow(first, second)
    bench.joined(busy)
    bench.joined(quiet)
    for _ in range(20_000):
        busy.send(b"busy")
    quiet.send(b"quiet")
    bench.until(lambda: any(address == second for address, _ in bench.received))
    assert Counter(address for address, _ in bench.received)[first] < 10_000


def test_a_name_that_resolves_slowly_holds_up_no_other_address(bench, monkeypatch):
    answer, numeric = threading.Event(), socket.getaddrinfo

    def resolve(host, port, **options):
        if host == "unknown.invalid":
            raise socket.gaierror(socket.EAI_NONAME, "no such name")
        if host == "slow.invalid":
            answer.wait(DEADLINE_SECONDS)
        return numeric("127.0.0.1", port, **options)

    monkeypatch.setattr(socket, "getaddrinfo", resolve)
    (slow, far), (quick, near) = bench.bind(), bench.bind()
    unknown = far.replace("127.0.0.1", "unknown.invalid")
    bench.follow(far.replace("127.0.0.1", "slow.invalid"), unknown, near)
    bench.joined(quick)
    bench.trouble(unknown, "no such host")
    assert not slow.poll(0)
    answer.set()
    bench.joined(slow)


@either_way
def test_a_full_queue_costs_no_message_nor_the_process(bench, curve, monkeypatch, caplog):
    """With heartbeats on the socket whose queue is full, libzmq would abort here."""
    monkeypatch.setattr(subscribing, "_QUEUED_MESSAGES", 2)
    monkeypatch.setattr(subscribing, "_HEARTBEAT_MS", 20)
    publisher, address = bench.bind(curve)
    bench.follow(address, curve=curve)
    bench.joined(publisher)
    bench.until(lambda: caplog.messages)
    messages = [[bytes([number]) * 1000] for number in range(20)]
    for parts in messages * 2:
        publisher.send_multipart(parts)
    assert [bench.next() for _ in messages] == messages
    assert not publisher.poll(200), "it saw the subscriber leave"
    publisher.context.destroy(linger=0)
    threading.Event().wait(0.3)  # several heartbeats, with nothing read
    bench.trouble(address, "refuses the connection")


def test_a_publisher_that_falls_silent_is_given_up(bench, monkeypatch, caplog):
    monkeypatch.setattr(subscribing, "_HEARTBEAT_MS", 50)
    monkeypatch.setattr(subscribing, "_SILENCE_MS", 1000)
    server = bench.enter_context(socket.create_server(("127.0.0.1", 0)))
    server.settimeout(0.01)
    bench.follow(address := f"tcp://127.0.0.1:{server.getsockname()[1]}")

    def greet_and_say_no_more():
        with suppress(TimeoutError):
            bench.enter_context(server.accept()[0]).sendall(OPENING % b"PUB")
        return f"lost the connection to {address}" in caplog.text

    bench.until(greet_and_say_no_more)


def test_a_publisher_keeps_a_subscriber_that_does_not_read(monkeypatch):
    monkeypatch.setattr(publishing, "_HEARTBEAT_MS", 20)
    with publishing.Publisher(ANY_PORT) as publisher:
        port = int(publisher.address.rpartition(":")[2])
        with socket.create_connection(("127.0.0.1", port), DEADLINE_SECONDS) as connected:
            connected.sendall(OPENING % b"SUB")
            unanswered = b""
            while unanswered.count(b"\x04PING") < 20:
                more = connected.recv(4096)
                assert more, "it hung up"
                unanswered += more


@either_way
def test_an_oversized_part_is_reported_and_the_connection_comes_back(bench, curve, monkeypatch):
    monkeypatch.setattr(wire, "MAX_PAYLOAD_BYTES", 1000)
    publisher, address = bench.bind(curve)
    bench.follow(address, curve=curve)
    bench.joined(publisher)
    publisher.send(bytes(1000))
    assert bench.next() == [bytes(1000)]
    publisher.send(bytes(1001))
    assert isinstance(bench.next(), WireError)
    bench.joined(publisher)
    publisher.send(b"sound again")
    assert bench.next() == [b"sound again"]


@pytest.mark.parametrize(
    ("served", "ours", "words"),
    [
        (CurveServer(SERVERS_SECRET, frozenset([SERVER])), CURVE, "refuses our CURVE key"),
        (CurveServer(OWN_SECRET, frozenset([OWN])), CURVE, "has another CURVE key or none"),
        (None, CURVE, "has another CURVE key or none"),
        (CurveServer(SERVERS_SECRET, frozenset([OWN])), None, "needs CURVE keys"),
    ],
)
def test_wrong_keys_are_named_and_tried_again(bench, served, ours, words, caplog):
    with publishing.Publisher(ANY_PORT, served) as publisher:
        bench.follow(publisher.address, curve=ours)
        bench.trouble(publisher.address, words)
        assert words in caplog.text
        assert not publisher.had_subscriber()
    bench.joined(bench.bind(ours, publisher.address)[0])


def open_files():
    return len(list(Path("/proc/self/fd").iterdir()))


def test_a_monitor_that_finds_no_file_is_named_and_leaks_nothing(bench, monkeypatch):
    publisher, address = bench.bind()
    before = open_files() + 4  # the context's own, which come with its first socket
    make = zmq.Context.socket

    def without_monitors(context, kind):
        if kind == zmq.PAIR:
            raise zmq.ZMQError(errno.EMFILE)
        return make(context, kind)

    with monkeypatch.context() as short_of_files:
        short_of_files.setattr(zmq.Context, "socket", without_monitors)
        bench.follow(address)
        bench.trouble(address, "raise the limit on open files")
    bench.joined(publisher)
    bench.follow()
    wait_until(lambda: open_files() <= before)


def test_closing_leaves_no_file_open(bench):
    publisher, address = bench.bind()
    before = open_files()
    topics = {address.replace("//", f"//127.0.0.{n}:0;"): {str(n)} for n in range(1, 41)}
    with Bench() as other:
        other.subscriber.follow(topics)
        for _ in topics:
            other.joined(publisher)
    wait_until(lambda: open_files() <= before)
