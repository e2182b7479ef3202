"""Counts the checks' failures, and times what must recur."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass

from markwatch_common.media.carriage import Check, Fault

MAX_TIMERS = 2048
_MAX_TALLIES = 64


@dataclass(slots=True)
class _Timer:
    fault: Fault
    limit_seconds: float
    last: float | None = None
    """None until the next tick, so that a coarse clock never makes a gap look longer."""
    is_overdue: bool = False


class Faults:
    def __init__(self) -> None:
        self.counts: Counter[Check] = Counter()
        self.tallies: dict[Fault, int] = {}
        self.changes = 0
        self._timers: dict[Hashable, _Timer] = {}

    @property
    def lasting(self) -> frozenset[Fault]:
        return frozenset(one.fault for one in self._timers.values() if one.is_overdue)

    def add(self, check: Check, pid: int | None = None, count: int = 1) -> None:
        self.counts[check] += count
        self.changes += 1
        self.tallies.pop(fault := Fault(check, pid), None)
        self.tallies[fault] = self.changes
        if len(self.tallies) > _MAX_TALLIES:
            del self.tallies[next(iter(self.tallies))]

    def expect(self, key: Hashable, fault: Fault, limit_seconds: float) -> None:
        """From now on, a longer gap counts once, however long it gets."""
        if key not in self._timers and len(self._timers) < MAX_TIMERS:
            self._timers[key] = _Timer(fault, limit_seconds)

    def cancel(self, key: Hashable) -> None:
        self._timers.pop(key, None)

    def saw(self, key: Hashable) -> None:
        if timer := self._timers.get(key):
            timer.last, timer.is_overdue = None, False

    def restart(self) -> None:
        for timer in self._timers.values():
            timer.last = None

    def tick(self, now: float) -> None:
        for timer in self._timers.values():
            if timer.last is None:
                timer.last = now
            elif now - timer.last > timer.limit_seconds and not timer.is_overdue:
                timer.is_overdue = True
                self.add(*timer.fault)
