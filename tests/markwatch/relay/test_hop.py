import threading
import time
from contextlib import ExitStack

import pytest

from markwatch.relay.hop import Relay
from markwatch.relay.impairments import Impairments
from markwatch_common.net.wire import Header, Message, pack
from markwatch_sender.publishing.publisher import Publisher
from tests.live import DEADLINE_SECONDS
from tests.pictures import as_jpeg, grey
from tests.subscribers import subscribed


def message(sequence, kind="frame", stream="news"):
    header = Header(kind=kind, sequence=sequence, run=1, time_ns=sequence, strength=0.25)
    return Message(stream, header, as_jpeg(grey(sequence, 32, 32), 80))


@pytest.fixture
def start_relay(bind_publisher):
    """Starts a relay that gives each frame the next of these impairments."""
    with ExitStack() as stack:

        def start(*impairments):
            upstream, turns, stop = bind_publisher(), iter(impairments), threading.Event()
            publisher = stack.enter_context(Publisher("tcp://127.0.0.1:*"))
            relay = Relay([upstream.address], publisher, lambda _: next(turns))
            stack.callback(relay.close)
            receive = stack.enter_context(subscribed(publisher.address))
            assert publisher.await_subscriber(DEADLINE_SECONDS)
            thread = threading.Thread(target=relay.run, args=(stop,))
            thread.start()
            stack.callback(thread.join)
            stack.callback(stop.set)
            upstream.wait_for_subscriber()
            return relay, upstream.send, receive

        yield start


def test_a_dropped_frames_digest_still_passes_and_nonsense_does_not(start_relay):
    relay, send, receive = start_relay(Impairments(drop=1), Impairments())
    send([b"nonsense"])
    for sent in (message(0, "digest"), message(0), message(1)):
        send(pack(sent))
    assert receive(2) == [message(0, "digest"), message(1)]
    assert (relay.counts.dropped, relay.counts.rejected) == (1, 1)


def test_a_freeze_repeats_each_streams_own_picture_under_new_headers(start_relay):
    _, send, receive = start_relay(Impairments(), Impairments(), Impairments(freeze=True))
    for sent in (message(0), message(1, stream="sport"), message(2)):
        send(pack(sent))
    assert receive(3)[2] == Message("news", message(2).header, message(0).payload)


def test_a_delay_holds_frames_back_and_keeps_their_order(start_relay):
    _, send, receive = start_relay(Impairments(delay=0.3), Impairments())
    started = time.monotonic()
    for sequence in (0, 1):
        send(pack(message(sequence)))
    assert receive(2) == [message(0), message(1)]
    assert time.monotonic() - started >= 0.3
