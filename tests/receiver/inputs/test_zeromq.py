import queue

import pytest

from markwatch_common.net import wire
from markwatch_receiver.inputs.input import Wanted
from markwatch_receiver.inputs.zeromq import ZeroMqInputs
from tests.live import DEADLINE_SECONDS, free_port


class Inbox(queue.Queue):
    take_frame = queue.Queue.put

    def take_digest(self, message, address):
        self.put(message)

    def take_bad_message(self, stream, address, cause):
        self.put((stream, address, cause))

    def take_connection(self, address, trouble):
        self.trouble = trouble

    def next(self):
        return self.get(timeout=DEADLINE_SECONDS)


def message(payload=b"picture", kind="frame"):
    header = wire.Header(kind=kind, sequence=0, run=1, time_ns=1, strength=0.25)
    return wire.pack(wire.Message("news", header, payload))


@pytest.fixture
def subscribe():
    subscribers = []

    def start(address):
        inbox = Inbox()
        subscribers.append(ZeroMqInputs(inbox))
        subscribers[-1].follow(Wanted(topics={address: {""}}))
        return inbox

    yield start
    for subscriber in subscribers:
        subscriber.follow(Wanted())


def test_a_sender_may_start_late_and_start_again(subscribe, bind_publisher):
    address = f"tcp://127.0.0.1:{free_port()}"
    inbox = subscribe(address)
    for payload in (b"first run", b"second run"):
        publisher = bind_publisher(address)
        publisher.wait_for_subscriber()
        publisher.send(message(payload))
        assert inbox.next().content == payload
        publisher.close()


def test_frames_digests_and_nonsense_are_told_apart(subscribe, bind_publisher):
    publisher = bind_publisher()
    inbox = subscribe(publisher.address)
    publisher.wait_for_subscriber()
    for parts in ([b"news", b"?"], [b"\xff"], message(b"sketch", "digest"), message()):
        publisher.send(parts)
    assert inbox.next()[:2] == ("news", publisher.address)
    assert inbox.next()[:2] == (None, publisher.address)
    assert inbox.next().payload == b"sketch"
    assert inbox.next().content == b"picture"


def test_the_connection_comes_back_after_an_oversized_message(
    subscribe, bind_publisher, monkeypatch
):
    monkeypatch.setattr(wire, "MAX_PAYLOAD_BYTES", 1000)
    publisher = bind_publisher()
    inbox = subscribe(publisher.address)
    publisher.wait_for_subscriber()
    publisher.send(message(bytes(2000)))
    assert "larger than 1000 bytes" in inbox.next()[2]
    publisher.wait_for_subscriber()
    publisher.send(message())
    assert inbox.next().content == b"picture"
