"""How a reader that has failed waits, and how often it says so."""

import time
from collections.abc import Hashable

_REPEAT_SECONDS = 60.0


class Backoff:
    """Pauses that double, from the first to the longest, until `reset`."""

    def __init__(self, first_seconds: float = 0.5, longest_seconds: float = 4.0) -> None:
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


class LogThrottle:
    """Lets a fault that keeps recurring into the log once a minute."""

    def __init__(self) -> None:
        self._logged_at: dict[Hashable, float] = {}

    def allows(self, fault: Hashable) -> bool:
        now = time.monotonic()
        if (last := self._logged_at.get(fault)) is not None and now - last < _REPEAT_SECONDS:
            return False
        logged = list(self._logged_at.items())  # in one step, since several threads may ask
        self._logged_at = {old: at for old, at in logged if now - at < _REPEAT_SECONDS}
        self._logged_at[fault] = now
        return True
