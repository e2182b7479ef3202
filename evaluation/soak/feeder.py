"""A sender's process with several streams, which sends when told to, so that the count is exact."""

import os
from dataclasses import replace
from itertools import count, islice
from typing import Literal, TypeAlias

import numpy as np
from scipy.ndimage import gaussian_filter

from markwatch_common.marks.digester import Digester
from markwatch_common.media.picture import Picture
from markwatch_common.net import wire
from markwatch_common.runtime.child import ChildSlot, Pipe
from markwatch_common.terms import DEFAULT_STRENGTH
from markwatch_sender.live.sending import Sender, SenderSettings
from markwatch_sender.publishing.digests import digest_message
from markwatch_sender.publishing.publisher import Publisher

KEY = "soak"

Damage: TypeAlias = Literal["cut", "garbled", "oversized"]

_ANSWER_SECONDS = 300.0
_SPARE_DIGESTS = 64
_OVERSIZED_BYTES = 300_000_000


class Feeder:
    def __init__(self, streams: list[str]) -> None:
        self.sent = dict.fromkeys(streams, 0)
        self.with_digests = streams[1::2]
        self.address = "tcp://127.0.0.1:*"
        self._slot = ChildSlot()
        self.start()

    def start(self) -> None:
        """Kills the process before it, and takes over its address."""
        self._slot.end()
        self._channel = self._slot.start(_serve, self.address, list(self.sent), self.with_digests)
        self.pid, self.address = self._channel.receive(_ANSWER_SECONDS)

    def send(self, damage: Damage | None = None) -> None:
        """One frame of each stream, of which the first is damaged."""
        self._channel.send(damage)
        self._channel.receive(_ANSWER_SECONDS)
        self.sent = {stream: sent + 1 for stream, sent in self.sent.items()}

    def send_spare_digests(self) -> None:
        """Some that belong to no frame."""
        self._channel.send("digests")
        self._channel.receive(_ANSWER_SECONDS)

    def end(self) -> None:
        self._slot.end()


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


def _serve(pipe: Pipe, address: str, streams: list[str], with_digests: list[str]) -> None:
    noise = gaussian_filter(np.random.default_rng(0).normal(size=(144, 512)), 1.5)
    scene = (128 + 200 * noise).clip(0, 255).astype(np.uint8)
    publisher = _DamagingPublisher(address)
    senders = [
        Sender(publisher, SenderSettings(stream, KEY, digest=stream in with_digests))
        for stream in streams
    ]
    pipe.send((os.getpid(), publisher.address))
    publisher.await_subscriber(_ANSWER_SECONDS)
    digester = Digester(KEY, run=0, marked=True)
    spare = digester.sketch(scene[::-1, :192].copy())
    spares = (digester.digest(spare, sequence=sequence, time_ns=1) for sequence in count())
    while True:
        if (order := pipe.receive()) == "digests":
            for digest in islice(spares, _SPARE_DIGESTS):
                for stream in with_digests:
                    publisher.publish(digest_message(stream, digest, DEFAULT_STRENGTH))
        else:
            publisher.damage = order
            scene = np.roll(scene, 3, axis=1)
            for sender in senders:
                sender.send(Picture(scene[:, :192].copy()))
        pipe.send("sent")
