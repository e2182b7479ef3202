"""How a reader that has failed waits, and how often it says so."""

import time
from collections.abc import Callable, Hashable

_FIRST_PAUSE_SECONDS = 0.5
_LONGEST_PAUSE_SECONDS = 4.0
_REPEAT_SECONDS = 60.0


class Backoff:
    """Pauses that double, from the first to the longest, until `reset`."""

    def __init__(
        self,
        first_seconds: float = _FIRST_PAUSE_SECONDS,
        longest_seconds: float = _LONGEST_PAUSE_SECONDS,
    ) -> None:
        self._first_seconds = self._next_seconds = first_seconds
        self._longest_seconds = longest_seconds

    def reset(self) -> None:
        self._next_seconds = self._first_seconds

    def next_seconds(self) -> float:
        seconds = self._next_seconds
        self._next_seconds = min(2 * seconds, self._longest_seconds)
        return seconds

    def wait(self, tried_at: float) -> None:
        """Pause, less the time since the try began: a UDP port that has just timed out must be
        open again when its stream comes back."""
        time.sleep(max(tried_at + self.next_seconds() - time.monotonic(), 0))


class Repeats:
    """Lets a fault that keeps recurring into the log once a minute."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._told_at: dict[Hashable, float] = {}

    def is_news(self, fault: Hashable) -> bool:
        now = self._clock()
        if (last := self._told_at.get(fault)) is not None and now - last < _REPEAT_SECONDS:
            return False
        told = list(self._told_at.items())  # in one step, since several threads may ask
        self._told_at = {old: at for old, at in told if now - at < _REPEAT_SECONDS} | {fault: now}
        return True
