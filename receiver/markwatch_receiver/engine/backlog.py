"""The bounded queues between the inputs and the workers, one for each stream."""

import logging
import threading
import time
from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass, field
from math import inf
from typing import Generic, TypeVar

from markwatch_common.runtime.backoff import Backoff

Job = TypeVar("Job")
Result = TypeVar("Result")

MAX_WAITING_FRAMES = 64
MAX_WAITING_BYTES = 48 * 2**20
MAX_WAIT_SECONDS = 1.0
_MAX_FOLLOWERS = 256
_MAX_CHARGE_SECONDS = 2.0  # so that one hung worker does not starve the stream for long
_FIRST_REST_SECONDS = 10.0
_LONGEST_REST_SECONDS = 300.0

_log = logging.getLogger(__name__)


@dataclass
class Ticket(Generic[Job, Result]):
    stream: str
    job: Job
    size: int
    since: float
    """When it began to wait, and then when a worker took it."""
    advance_seconds: float = 0.0
    on_probation: bool = False
    result: Result | None = None
    followers: list[tuple[Job, Result]] = field(default_factory=list)
    """Jobs that needed no worker, and wait only for their turn."""


@dataclass
class _Lane(Generic[Job, Result]):
    waiting: deque[Ticket[Job, Result]] = field(default_factory=deque)
    waiting_bytes: int = 0
    taken: deque[Ticket[Job, Result]] = field(default_factory=deque)
    """With a worker, or finished and held until the frames before them are."""
    spent_seconds: float = 0.0
    last_cost_seconds: float = 0.0
    suspect: bool = False
    rests: Backoff = field(
        default_factory=lambda: Backoff(_FIRST_REST_SECONDS, _LONGEST_REST_SECONDS)
    )
    rests_until: float = -inf

    def pop(self) -> Ticket[Job, Result]:
        ticket = self.waiting.popleft()
        self.waiting_bytes -= ticket.size
        return ticket


class Backlog(Generic[Job, Result]):
    """Every job that is put ends in exactly one call of `deliver` or `skip`.

    A full or stale queue gives up its oldest frames. A free worker serves the stream that has had
    the least of the workers' time, so a large stream cannot crowd out a small one. Results are
    delivered in the order in which their stream's jobs were put. `prepare` may amend a job once
    it is sure not to be skipped.
    """

    def __init__(
        self,
        *,
        workers: int,
        deliver: Callable[[Job, Result], None],
        skip: Callable[[Job], None],
        prepare: Callable[[Job], Job] = lambda job: job,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._max_taken = 4 * workers
        self._deliver = deliver
        self._skip = skip
        self._prepare = prepare
        self._clock = clock
        self._lanes: defaultdict[str, _Lane[Job, Result]] = defaultdict(_Lane)
        self._level_seconds = 0.0
        self._changed = threading.Condition()
        self._closed = False

    def put(self, stream: str, job: Job, size: int) -> None:
        """Never waits for a worker. The newest frame is always kept, whatever its size."""
        with self._changed:
            if self._closed:
                self._skip(job)
                return
            lane = self._lanes[stream]
            # A stream saves up no credit while it is quiet.
            lane.spent_seconds = max(lane.spent_seconds, self._level_seconds)
            lane.waiting.append(Ticket(stream, job, size, self._clock()))
            lane.waiting_bytes += size
            self._trim(lane)
            self._changed.notify()

    def put_done(self, stream: str, job: Job, result: Result) -> None:
        with self._changed:
            if self._closed:
                self._skip(job)
            else:
                lane = self._lanes[stream]
                self._follow(lane.waiting or lane.taken, job, result)

    def strain(self, stream: str) -> float:
        """How near its queue is to giving up a frame, from 0 to 1."""
        with self._changed:
            if len((lane := self._lanes[stream]).waiting) < 2 or lane.suspect:
                return 0.0
            return max(
                len(lane.waiting) / MAX_WAITING_FRAMES,
                lane.waiting_bytes / MAX_WAITING_BYTES,
                (self._clock() - lane.waiting[0].since) / MAX_WAIT_SECONDS,
            )

    def take(self, timeout_seconds: float | None = None) -> Ticket[Job, Result] | None:
        """The next job to work on, or None once closed or after the timeout."""
        with self._changed:
            self._changed.wait_for(lambda: self._closed or self._next(), timeout_seconds)
            lane = self._next()
            if lane is None:
                return None
            self._trim(lane)
            ticket = lane.pop()
            ticket.job = self._prepare(ticket.job)
            ticket.since = self._clock()
            ticket.advance_seconds = lane.last_cost_seconds
            ticket.on_probation = lane.suspect
            self._level_seconds = max(self._level_seconds, lane.spent_seconds)
            lane.spent_seconds += ticket.advance_seconds
            lane.taken.append(ticket)
            return ticket

    def finish(self, ticket: Ticket[Job, Result], result: Result, *, crashed: bool = False) -> None:
        """After a job that `crashed` its worker, the stream gets one worker at a time.

        If its next job does the same it is rested, or it could keep every worker restarting.
        """
        with self._changed:
            if self._closed:
                return
            lane = self._lanes[ticket.stream]
            lane.last_cost_seconds = min(self._clock() - ticket.since, _MAX_CHARGE_SECONDS)
            lane.spent_seconds += lane.last_cost_seconds - ticket.advance_seconds
            lane.suspect = crashed
            if not crashed:
                lane.rests.reset()
            elif ticket.on_probation:
                self._rest(ticket.stream, lane)
            ticket.result = result
            while lane.taken and (ready := lane.taken[0].result) is not None:
                done = lane.taken.popleft()
                for job, its_result in ((done.job, ready), *done.followers):
                    self._deliver(job, its_result)
            if lane.waiting:  # it may have been held to fewer workers
                self._changed.notify_all()

    def close(self) -> None:
        with self._changed:
            self._closed = True
            for lane in self._lanes.values():
                for ticket in (*lane.taken, *lane.waiting):
                    for job in (ticket.job, *(job for job, _ in ticket.followers)):
                        self._skip(job)
            self._lanes.clear()
            self._changed.notify_all()

    def _rest(self, stream: str, lane: _Lane[Job, Result]) -> None:
        rest_seconds = lane.rests.next_seconds()
        lane.rests_until = self._clock() + rest_seconds
        _log.warning(
            "%s: its frames keep costing a worker; skipping them for %g s",
            stream,
            rest_seconds,
        )

    def _next(self) -> _Lane[Job, Result] | None:
        ready = (
            lane
            for lane in self._lanes.values()
            if lane.waiting
            and len(lane.taken) < (1 if lane.suspect else self._max_taken)
            and not (lane.suspect and self._clock() < lane.rests_until)
        )
        return min(ready, key=lambda lane: lane.spent_seconds, default=None)

    def _trim(self, lane: _Lane[Job, Result]) -> None:
        oldest_allowed = self._clock() - MAX_WAIT_SECONDS
        while len(lane.waiting) > 1 and (
            len(lane.waiting) > MAX_WAITING_FRAMES
            or lane.waiting_bytes > MAX_WAITING_BYTES
            or lane.waiting[0].since < oldest_allowed
        ):
            self._skip((ticket := lane.pop()).job)
            for job, result in ticket.followers:
                self._follow(lane.taken, job, result)

    def _follow(self, ahead: deque[Ticket[Job, Result]], job: Job, result: Result) -> None:
        if not ahead:
            self._deliver(job, result)
        elif len(ahead[-1].followers) < _MAX_FOLLOWERS:
            ahead[-1].followers.append((job, result))
        else:
            self._skip(job)
