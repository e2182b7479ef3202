"""Spaces frames in time."""

import math
import threading
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

from markwatch_common.errors import SettingsError

Item = TypeVar("Item")

_MOST_CATCHING_UP_SECONDS = 0.5


def check_fps(fps: float) -> float:
    if not (math.isfinite(fps) and fps >= 0.001):
        raise SettingsError(f"the frame rate is {fps}; it must be 0.001 or more")
    return fps


def paced(items: Iterable[Item], fps: float, stop: threading.Event) -> Iterator[Item]:
    """Hold each item until its time. A short stall is made up for, and a long one is not."""
    due = -float("inf")
    for item in items:
        now = time.monotonic()
        if now - due > _MOST_CATCHING_UP_SECONDS:
            due = now
        if stop.wait(max(due - now, 0)):
            return
        yield item
        due += 1 / fps


def thinned(items: Iterable[Item], fps: float) -> Iterator[Item]:
    """Leave out items that come faster than this. For a live source, which cannot be slowed."""
    due = -float("inf")
    for item in items:
        now = time.monotonic()
        if now >= due:
            due = max(due, now - 0.5 / fps) + 1 / fps
            yield item
