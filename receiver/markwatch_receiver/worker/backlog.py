"""The bounded queues between a worker's inputs and its pool of threads, one for each stream."""

import threading
import time
from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, TypeVar

Task = TypeVar("Task")

MAX_WAITING_FRAMES = 64
MAX_WAITING_BYTES = 48 * 2**20
MAX_WAIT_SECONDS = 1.0


class _Waiting(NamedTuple, Generic[Task]):
    task: Task
    size: int
    since: float


@dataclass
class _Lane(Generic[Task]):
    waiting: deque[_Waiting[Task]] = field(default_factory=deque)
    spent_seconds: float = 0.0

    def strain(self, now: float) -> float:
        if len(self.waiting) < 2:  # the newest frame is always kept, whatever its size
            return 0.0
        return max(
            len(self.waiting) / MAX_WAITING_FRAMES,
            sum(one.size for one in self.waiting) / MAX_WAITING_BYTES,
            (now - self.waiting[0].since) / MAX_WAIT_SECONDS,
        )


class Backlog(Generic[Task]):
    """A full or stale queue gives its oldest tasks to `skip`, which must be quick.

    A free thread serves the stream that has been charged the least time, so a large stream cannot
    crowd out a small one.
    """

    def __init__(
        self, skip: Callable[[Task], None], clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._skip, self._clock = skip, clock
        self._lanes: defaultdict[str, _Lane[Task]] = defaultdict(_Lane)
        self._level_seconds = 0.0
        self._changed = threading.Condition()

    @property
    def streams(self) -> list[str]:
        return list(self._lanes)

    def put(self, stream: str, task: Task, size: int) -> None:
        with self._changed:
            lane = self._lanes[stream]
            # A stream saves up no credit while it is quiet.
            lane.spent_seconds = max(lane.spent_seconds, self._level_seconds)
            lane.waiting.append(_Waiting(task, size, self._clock()))
            self._trim(lane)
            self._changed.notify()

    def take(self, timeout_seconds: float | None = None) -> Task | None:
        with self._changed:
            if (lane := self._changed.wait_for(self._next, timeout_seconds)) is None:
                return None
            self._trim(lane)
            self._level_seconds = max(self._level_seconds, lane.spent_seconds)
            return lane.waiting.popleft().task

    def charge(self, stream: str, seconds: float) -> None:
        with self._changed:
            if lane := self._lanes.get(stream):
                lane.spent_seconds += seconds

    def strain(self, stream: str) -> float:
        """How near its queue is to skipping a frame, from 0 to 1."""
        with self._changed:
            return lane.strain(self._clock()) if (lane := self._lanes.get(stream)) else 0.0

    def remove(self, stream: str) -> None:
        with self._changed:
            self._lanes.pop(stream, None)

    def _next(self) -> _Lane[Task] | None:
        ready = (lane for lane in self._lanes.values() if lane.waiting)
        return min(ready, key=lambda lane: lane.spent_seconds, default=None)

    def _trim(self, lane: _Lane[Task]) -> None:
        while lane.strain(self._clock()) > 1:
            self._skip(lane.waiting.popleft().task)
