"""Whether something that recurs has stopped, judged by its own rate."""

from collections import deque
from statistics import median_low

MIN_PATIENCE_SECONDS = 5.0
MAX_PATIENCE_SECONDS = 180.0
_MISSED_TURNS = 3


class Cadence:
    def __init__(self) -> None:
        self._last: float | None = None
        self._gaps: deque[float] = deque(maxlen=5)

    def beat(self, now: float) -> None:
        if self._last is not None:
            self._gaps.append(now - self._last)
        self._last = now

    def alive(self, now: float, patience_seconds: float = MIN_PATIENCE_SECONDS) -> bool:
        if self._last is None:
            return False
        return now - self._last <= max(self.seconds_for(_MISSED_TURNS), patience_seconds)

    def seconds_for(self, turns: int) -> float:
        # The median, so that one outage does not teach it to wait through the next.
        usual_gap = median_low(self._gaps) if self._gaps else 0.0
        return min(turns * usual_gap, MAX_PATIENCE_SECONDS)
