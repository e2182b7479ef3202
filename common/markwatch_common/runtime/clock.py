"""The two clocks that the engine can be handed: the wall's, and a recording's."""

import time
from dataclasses import dataclass
from typing import TypeAlias


class WallClock:
    """Reports Unix time."""

    def now(self) -> float:
        return time.monotonic()

    def time_ns(self) -> int:
        return time.time_ns()


@dataclass
class HeldClock:
    """Stands still until it is set."""

    seconds: float = 0.0

    def now(self) -> float:
        return self.seconds

    def time_ns(self) -> int:
        return round(self.seconds * 1e9)


Clock: TypeAlias = WallClock | HeldClock
"""`now` never runs backwards, and is for lengths of time. `time_ns` is that moment as reported."""
