"""The relay itself: takes messages from senders, impairs the frames, and publishes them again."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter

from markwatch.relay.impairments import Impairments
from markwatch_common.errors import MediaError, SettingsError, WireError
from markwatch_common.media.picture import Picture
from markwatch_common.media.pictures.jpeg import decode_jpeg, encode_jpeg
from markwatch_common.media.pictures.jpeg_structure import check_jpeg
from markwatch_common.net.curve import CurveClient
from markwatch_common.net.subscriber import Subscriber, check_address
from markwatch_common.net.wire import Message, unpack
from markwatch_sender.publishing.publisher import Publisher

_FINE_QUALITY = 95
_POLL_SECONDS = 0.1
_MOST_HELD_BYTES = 512 << 20
_MOST_STREAMS = 1000
_COMPLAINT_SECONDS = 10.0

_log = logging.getLogger(__name__)


@dataclass
class RelayCounts:
    forwarded: int = 0
    dropped: int = 0
    rejected: int = 0


class Relay:
    """Headers pass unchanged, and digests pass at once, as if they came by another way.

    `schedule` gives the impairments for the seconds since the first frame. The publisher stays the
    caller's to close.
    """

    def __init__(
        self,
        connect: Sequence[str],
        publisher: Publisher,
        schedule: Callable[[float], Impairments],
        *,
        curve: CurveClient | None = None,
        seed: int | None = None,
    ) -> None:
        self.counts = RelayCounts()
        self._publisher = publisher
        self._schedule = schedule
        self._random = np.random.default_rng(seed)
        self._started: float | None = None
        self._complained = -_COMPLAINT_SECONDS
        self._shown: dict[str, bytes] = {}
        self._held: deque[tuple[float, Message]] = deque()
        self._held_bytes = 0
        for address in connect:
            if address.replace("://localhost:", "://127.0.0.1:") == publisher.address:
                raise SettingsError(f"the relay would hear itself on {address}; bind another")
            check_address(address, curve)
        self._subscriber = Subscriber()
        self._subscriber.follow(
            {address: {""} for address in connect}, dict.fromkeys(connect, curve) if curve else {}
        )

    def run(self, stop: threading.Event) -> None:
        while not stop.is_set():
            wait = self._held[0][0] - time.monotonic() if self._held else _POLL_SECONDS
            for _, content in self._subscriber.receive(min(wait, _POLL_SECONDS)):
                self._take(content)
                self._forward_what_is_due()
            self._forward_what_is_due()

    def close(self) -> None:
        self._subscriber.close()

    def _take(self, content: list[bytes] | WireError) -> None:
        try:
            if isinstance(content, WireError):
                raise content
            message = unpack(content)
            if message.header.kind == "frame":
                self._take_frame(message)
            else:
                self._publisher.publish(message)
        except (WireError, MediaError) as error:
            self.counts.rejected += 1
            if time.monotonic() - self._complained >= _COMPLAINT_SECONDS:
                self._complained = time.monotonic()
                _log.warning("rejected a message: %s", error)

    def _take_frame(self, message: Message) -> None:
        now = time.monotonic()
        self._started = now if self._started is None else self._started
        impairments = self._schedule(now - self._started)
        if self._random.random() < impairments.drop or self._held_bytes > _MOST_HELD_BYTES:
            self.counts.dropped += 1
            return
        jpeg = self._shown.pop(message.stream, None)
        if jpeg is None or not impairments.freeze:
            jpeg = damage(message.payload, impairments, self._random)
        self._shown[message.stream] = jpeg
        if len(self._shown) > _MOST_STREAMS:
            del self._shown[next(iter(self._shown))]
        self._held.append((now + impairments.delay, replace(message, payload=jpeg)))
        self._held_bytes += len(jpeg)

    def _forward_what_is_due(self) -> None:
        while self._held and self._held[0][0] <= time.monotonic():
            _, message = self._held.popleft()
            self._held_bytes -= len(message.payload)
            self._publisher.publish(message)
            self.counts.forwarded += 1


def damage(jpeg: bytes, impairments: Impairments, random: np.random.Generator) -> bytes:
    """Black out, blur, add noise and recode, in that order. Raises MediaError for a bad JPEG."""
    if not (impairments.quality or impairments.noise or impairments.blur or impairments.black):
        return jpeg
    picture = _black_like(jpeg) if impairments.black else decode_jpeg(jpeg, as_video=True)
    if impairments.blur or impairments.noise:
        luma = picture.luma.astype(np.float32)
        if impairments.blur:
            luma = gaussian_filter(luma, impairments.blur)
        if impairments.noise:
            luma += impairments.noise * random.standard_normal(luma.shape, np.float32)
        picture = replace(picture, luma=np.clip(np.rint(luma), 0, 255).astype(np.uint8))
    *earlier, last = impairments.quality or (_FINE_QUALITY,)
    for quality in earlier:
        picture = decode_jpeg(encode_jpeg(picture, quality), as_video=True)
    return encode_jpeg(picture, last)


def _black_like(jpeg: bytes) -> Picture:
    header = check_jpeg(jpeg).header
    luma = np.zeros((header.height, header.width), np.uint8)
    if len(header.sampling) == 1:
        return Picture(luma)
    neutral = np.full_like(luma, 128)
    return Picture(luma, chroma=(neutral, neutral))
