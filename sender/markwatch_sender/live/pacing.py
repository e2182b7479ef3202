"""Spaces frames in time."""

import threading
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

Item = TypeVar("Item")

_MOST_CATCHING_UP_SECONDS = 0.5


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
