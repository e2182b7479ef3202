"""A sender's process with several streams, which sends when told to, so that the count is exact."""

from dataclasses import replace
from multiprocessing.connection import Connection
from typing import Literal, TypeAlias

import numpy as np
from scipy.ndimage import gaussian_filter

from markwatch_common.media.picture import Picture
from markwatch_common.net import wire
from markwatch_common.runtime.child import Child
from markwatch_sender.live.sending import Sender, SenderSettings
from markwatch_sender.publishing.publisher import Publisher

KEY = "soak"

Damage: TypeAlias = Literal["cut", "garbled", "oversized"]

_ANSWER_SECONDS = 300.0
_OVERSIZED_BYTES = 300_000_000


class Feeder:
    def __init__(self, streams: list[str]) -> None:
        self.sent = dict.fromkeys(streams, 0)
        self.with_digests = streams[1::2]
        self.address = "tcp://127.0.0.1:*"
        self._child: Child | None = None
        self.start()

    def start(self) -> None:
        """Kills the process before it, and takes over its address."""
        self.end()
        self._child = Child(f"{__name__}:serve")
        self.pid = self._child.pid
        self.address = self._ask((self.address, list(self.sent), self.with_digests))

    def send(self, damage: Damage | None = None) -> None:
        """One frame of each stream, of which the first is damaged."""
        self._ask(damage)
        self.sent = {stream: sent + 1 for stream, sent in self.sent.items()}

    def end(self) -> None:
        if self._child is not None:
            self._child.close()

    def _ask(self, order: object) -> str:
        assert self._child is not None
        self._child.connection.send(order)
        if not self._child.connection.poll(_ANSWER_SECONDS):
            raise TimeoutError("a feeder does not answer")
        return str(self._child.connection.recv())


class _DamagingPublisher(Publisher):
    damage: Damage | None = None

    def publish(self, message: wire.Message) -> None:
        damage = None
        if message.header.kind == "frame":
            damage, self.damage = self.damage, None
        topic, header, payload = wire.pack(message)
        if damage == "garbled":
            self._socket.send_multipart([topic, header[::-1], payload])
        elif damage == "oversized":
            self._socket.send_multipart([topic, header, bytes(_OVERSIZED_BYTES)], copy=False)
        elif damage == "cut":
            super().publish(replace(message, payload=payload[: len(payload) // 2]))
        else:
            super().publish(message)


def serve(pipe: Connection) -> None:
    address, streams, with_digests = pipe.recv()
    noise = gaussian_filter(np.random.default_rng(0).normal(size=(144, 512)), 1.5)
    scene = (128 + 200 * noise).clip(0, 255).astype(np.uint8)
    publisher = _DamagingPublisher(address)
    senders = [
        Sender(publisher, SenderSettings(stream, KEY, digest=stream in with_digests))
        for stream in streams
    ]
    pipe.send(publisher.address)
    publisher.await_subscriber(_ANSWER_SECONDS)
    while True:
        publisher.damage = pipe.recv()
        scene = np.roll(scene, 3, axis=1)
        for sender in senders:
            sender.send(Picture(scene[:, :192].copy()))
        pipe.send("sent")
