"""A bare subscriber, to see what a sender or a relay publishes."""

from contextlib import contextmanager

import zmq

from markwatch_common.net.wire import unpack
from tests.live import DEADLINE_SECONDS


@contextmanager
def subscribed(address):
    """Gives a function that waits for so many messages."""
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        socket.linger = 0
        socket.rcvtimeo = DEADLINE_SECONDS * 1000
        socket.subscribe(b"")
        socket.connect(address)
        yield lambda count: [unpack(socket.recv_multipart()) for _ in range(count)]
