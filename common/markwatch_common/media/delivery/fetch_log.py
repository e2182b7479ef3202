"""What is learnt of an HLS or DASH origin while its segments are fetched."""

import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from markwatch_common.media.carriage import Fetching
from markwatch_common.media.delivery.playlist_cues import Placed

_Timing = tuple[float, float]
"""A segment's time to fetch, and to play."""


@dataclass
class FetchLog:
    """One thread writes it. Any may call `while_waiting`."""

    ratio: float | None = None
    """The time to fetch the last three segments over the time to play them."""
    waited_seconds: float = 0.0
    """For the origin, in all."""
    idle_seconds: float = 0.0
    """The part of that which was spent at the live edge, with nothing to ask for."""
    errors: int = 0
    playlist_age_seconds: float | None = None
    is_stale: bool = False
    was_slow: bool = False
    """Whether the origin has held us up since we were last at the live edge."""
    cues: deque[tuple[float, Placed]] = field(default_factory=lambda: deque(maxlen=1000))
    """Each with the start of its segment, from which it is timed. The first segment's is 0."""
    bare_start_seconds: float | None = None
    """The timestamp of the latest container, if it is bare sound."""
    _waiting_since: float | None = None
    _recent: tuple[_Timing, ...] = ()
    _segment: tuple[float, float] | None = None
    """`waited_seconds` when the present segment was asked for, and its length."""

    @contextmanager
    def waiting(self) -> Iterator[None]:
        self._waiting_since = since = time.monotonic()
        try:
            yield
        finally:
            self._waiting_since = None
            self.waited_seconds += time.monotonic() - since

    def idle(self, seconds: float) -> None:
        before = self.waited_seconds
        with self.waiting():
            time.sleep(seconds)
        self.idle_seconds += self.waited_seconds - before

    @contextmanager
    def fetching(self, length_seconds: float) -> Iterator[None]:
        """Around one segment. One that fails does not count."""
        self._segment = (before := self.waited_seconds), length_seconds
        try:
            yield
        finally:
            self._segment = None
        self._recent = (*self._recent[-2:], (self.waited_seconds - before, length_seconds))
        self.ratio = _ratio(*self._recent)
        self.was_slow |= (self.ratio or 0) > 1

    def while_waiting(self) -> Fetching | None:
        """With the least that the ratio will be once the present segment has come."""
        waited, segment, ratio = self.waited_seconds, self._segment, self.ratio
        if (since := self._waiting_since) is None:
            return None
        if segment is not None:
            so_far = waited + time.monotonic() - since - segment[0]
            ratio = max(ratio or 0, _ratio(*self._recent[-2:], (so_far, segment[1])) or 0)
        return Fetching(ratio, self.playlist_age_seconds, self.is_stale, 0)


def _ratio(*timings: _Timing) -> float | None:
    fetching, playing = map(sum, zip(*timings, strict=True))
    return fetching / playing if playing else None
