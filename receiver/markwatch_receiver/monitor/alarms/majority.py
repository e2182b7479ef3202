"""A symptom from evidence that a single frame may lack, or show by chance."""

from collections import Counter, deque

from markwatch_receiver.causes import Cause
from markwatch_receiver.monitor.alarms.alarm import CLEAR, Symptom
from markwatch_receiver.monitor.window import MEAN_SECONDS


class Majority:
    def __init__(self) -> None:
        self._recent: deque[tuple[float, Cause | str | None]] = deque()

    def symptom(self, now: float, fault: Cause | str | None) -> Symptom:
        """It is present if at least half of the last second's frames show a fault."""
        self._recent.append((now, fault))
        while self._recent[0][0] <= now - MEAN_SECONDS:
            self._recent.popleft()
        faults = [one for _, one in self._recent if one is not None]
        if 2 * len(faults) < len(self._recent):
            return CLEAR
        cause = str(Counter(faults).most_common(1)[0][0])
        return Symptom(True, conclusive=fault is not None, cause=cause)
