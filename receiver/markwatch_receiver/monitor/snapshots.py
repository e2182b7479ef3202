"""Each stream's latest thumbnail and error map."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field

_INTEREST_SECONDS = 15.0


@dataclass(frozen=True)
class Snapshot:
    jpeg: bytes = field(repr=False)
    time_ns: int
    """When its frame arrived."""


class Snapshots:
    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._lock = threading.Lock()
        self._thumbnails: dict[str, Snapshot] = {}
        self._error_maps: dict[str, Snapshot] = {}
        self._asked_at: dict[str, float] = {}

    def thumbnail(self, stream: str) -> Snapshot | None:
        """A stream that is down keeps its last one."""
        return self._thumbnails.get(stream)

    def error_map(self, stream: str) -> Snapshot | None:
        """Maps are costly, so they are made only while someone asks. The first call gives None."""
        if stream not in self.wanted_error_maps():
            self._error_maps.pop(stream, None)
        with self._lock:
            if stream in self._thumbnails:
                self._asked_at[stream] = self._clock()
        return self._error_maps.get(stream)

    def wanted_error_maps(self) -> set[str]:
        with self._lock:
            oldest = self._clock() - _INTEREST_SECONDS
            return {stream for stream, when in self._asked_at.items() if when >= oldest}

    def store(
        self, stream: str, time_ns: int, thumbnail: bytes | None, error_map: bytes | None
    ) -> None:
        if thumbnail is not None:
            self._thumbnails[stream] = Snapshot(thumbnail, time_ns)
        if error_map is not None:
            self._error_maps[stream] = Snapshot(error_map, time_ns)

    def remove(self, stream: str) -> None:
        with self._lock:
            for held in (self._thumbnails, self._error_maps, self._asked_at):
                held.pop(stream, None)
