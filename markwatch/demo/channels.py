"""The wall's other channels: a healthy one, and one for each alarm whose fault comes and goes."""

import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import cycle

import numpy as np

from markwatch.demo.landscape import landscape
from markwatch_common.media.picture import Picture
from markwatch_sender.live.pacing import paced
from markwatch_sender.live.sending import Sender, SenderSettings
from markwatch_sender.publishing.publisher import Publisher

CYCLE_SECONDS = 60

_FPS = 4.0
_QUALITY = 85
_STARVED_QUALITY = 3


@dataclass(frozen=True)
class Channel:
    name: str
    light: tuple[float, int, int]
    """A gain for luma and shifts for Cb and Cr, which make one landscape look like several."""
    fault: str | None = None
    """The name of the alarm that it should raise."""
    during: range = range(0)
    """The seconds of each cycle that have the fault."""
    hop: int = 0
    """On the way to which probe the fault comes in."""


CHANNELS = (
    Channel("healthy", (1.0, -4, 0)),
    Channel("starved", (1.0, -8, 7), "low_quality", range(22, 38)),
    Channel("freezes", (0.95, 12, -6), "frozen", range(2, 18), hop=1),
    Channel("drops-out", (0.8, -2, 14), "no_signal", range(20, 36), hop=1),
    Channel("blacks-out", (0.9, -16, 16), "black", range(40, 52)),
    Channel("wrong-key", (0.7, 14, 4), "mark_lost", range(42, 58), hop=1),
)


class Feed:
    """One channel's sender. Its faults are real: the receiver is told nothing of them."""

    def __init__(self, channel: Channel, place: int, publisher: Publisher, key: str) -> None:
        self._channel = channel
        self._key = key
        self._frames = landscape(start=437 * (place + 1))
        self._mirrored = place % 2 == 0
        self._sender = Sender(publisher, SenderSettings(channel.name, key))
        self._picture: Picture | None = None

    def send(self, second: int) -> bool:
        """Whether a frame went out."""
        fault = self._channel.fault if second % CYCLE_SECONDS in self._channel.during else None
        if fault == "no_signal":
            return False
        if fault != "frozen" or self._picture is None:
            light = (0.0, 0, 0) if fault == "black" else self._channel.light
            self._picture = _lit(next(self._frames), *light, mirrored=self._mirrored)
        key = f"not {self._key}" if fault == "mark_lost" else self._key
        quality = _STARVED_QUALITY if fault == "low_quality" else _QUALITY
        self._sender.settings = SenderSettings(self._channel.name, key, quality=quality)
        self._sender.send(self._picture)
        return True


def send_channels(publishers: Sequence[Publisher], key: str, stop: threading.Event) -> int:
    """With a publisher for each probe, until `stop` is set. Gives the number of frames sent."""
    feeds = [
        Feed(channel if hop >= channel.hop else replace(channel, fault=None), place, publisher, key)
        for place, channel in enumerate(CHANNELS)
        for hop, publisher in enumerate(publishers)
    ]
    started, turns = time.monotonic(), paced(cycle(feeds), _FPS * len(feeds), stop)
    return sum(feed.send(int(time.monotonic() - started)) for feed in turns)


def _lit(picture: Picture, gain: float, blue: int, red: int, *, mirrored: bool) -> Picture:
    def graded(plane: np.ndarray, rest: int, shift: int) -> np.ndarray:
        table = np.clip(np.rint(rest + gain * (np.arange(256) - rest) + shift), 0, 255)
        return np.asarray(table.astype(np.uint8).take(plane[:, ::-1] if mirrored else plane))

    assert picture.chroma is not None
    chroma = (graded(picture.chroma[0], 128, blue), graded(picture.chroma[1], 128, red))
    return Picture(graded(picture.luma, 0, 0), chroma=chroma)
