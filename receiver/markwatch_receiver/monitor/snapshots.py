"""Each stream's latest thumbnail and error map, and when a worker should make the next."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from math import inf

THUMBNAIL_SECONDS = 1.0
ERROR_MAP_SECONDS = 3.0
_INTEREST_SECONDS = 15.0
_JITTER_SECONDS = 0.05  # or frames that come once a second would be taken every other time


@dataclass(frozen=True)
class Snapshot:
    jpeg: bytes = field(repr=False)
    time_ns: int
    """When its frame arrived."""


@dataclass
class _Wall:
    thumbnail: Snapshot | None = None
    error_map: Snapshot | None = None
    thumbnail_due: float = -inf
    error_map_due: float = -inf
    watched_until: float = -inf


class Snapshots:
    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._lock = threading.Lock()
        self._walls: dict[str, _Wall] = {}

    def thumbnail(self, stream: str) -> Snapshot | None:
        """A stream that is down keeps its last one."""
        with self._lock:
            return wall.thumbnail if (wall := self._walls.get(stream)) else None

    def error_map(self, stream: str) -> Snapshot | None:
        """Maps are costly, so they are made only while someone asks. The first call gives None."""
        with self._lock:
            if (wall := self._walls.get(stream)) is None:
                return None
            now = self._clock()
            if now > wall.watched_until:
                wall.error_map = None
            wall.watched_until = now + _INTEREST_SECONDS
            return wall.error_map

    def order(self, stream: str) -> tuple[bool, bool]:
        """Whether to make a thumbnail, and an error map, of the frame that a worker takes now."""
        with self._lock:
            wall, now = self._walls.setdefault(stream, _Wall()), self._clock()
            if thumbnail := now >= wall.thumbnail_due:
                wall.thumbnail_due = now + THUMBNAIL_SECONDS - _JITTER_SECONDS
            if error_map := wall.error_map_due <= now <= wall.watched_until:
                wall.error_map_due = now + ERROR_MAP_SECONDS
            return thumbnail, error_map

    def hang(
        self, stream: str, time_ns: int, thumbnail: bytes | None, error_map: bytes | None
    ) -> None:
        with self._lock:
            wall = self._walls.setdefault(stream, _Wall())
            if thumbnail is not None:
                wall.thumbnail = Snapshot(thumbnail, time_ns)
            if error_map is not None:
                wall.error_map = Snapshot(error_map, time_ns)

    def remove(self, stream: str) -> None:
        with self._lock:
            self._walls.pop(stream, None)
