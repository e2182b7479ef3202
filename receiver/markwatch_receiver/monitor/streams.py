"""Every stream's live state, for the threads that write it and those that read it."""

import logging
import threading
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Concatenate, ParamSpec

from markwatch_common.runtime.clock import Clock, WallClock
from markwatch_receiver.inputs.arrival import Rejection
from markwatch_receiver.monitor.alarms.alarm import Rules
from markwatch_receiver.monitor.incident import Acknowledgement, Incident
from markwatch_receiver.monitor.snapshots import Snapshots
from markwatch_receiver.monitor.status import Status
from markwatch_receiver.monitor.stream import Stream

MAX_STREAMS = 1000
_PAUSE_SECONDS = 2.0

_P = ParamSpec("_P")

_log = logging.getLogger(__name__)


class Streams:
    """What is said of a stream that is not known, as one is after its removal, is ignored."""

    def __init__(self, clock: Clock | None = None) -> None:
        self._clock = clock or WallClock()
        self._lock = threading.Lock()
        self._streams: dict[str, Stream] = {}
        self._strays: Counter[Rejection] = Counter()
        self._changed: dict[str, Incident] = {}
        self._listening = False
        self._beat_at: float | None = None
        self.unreachable: Mapping[str, str] = {}
        """The cause for each ZeroMQ address that has no connection. It is replaced, not changed."""
        self.snapshots = Snapshots(self._clock.now)

    def admit(self, name: str, rules: Rules | None = None) -> bool:
        """Make the stream known, unless there are too many; or give a known one these rules."""
        with self._lock:
            rules = rules or Rules()
            if stream := self._streams.get(name):
                stream.follow(rules)
            elif len(self._streams) < MAX_STREAMS:
                stream = self._streams[name] = Stream(name, rules, self._clock, self._note)
                if self._listening:
                    stream.expect()
            return stream is not None

    def remove(self, name: str) -> None:
        with self._lock:
            if stream := self._streams.pop(name, None):
                stream.end_incidents()
        self.snapshots.remove(name)

    def start_listening(self) -> None:
        """From now on, a stream that does not appear is missed."""
        with self._lock:
            self._listening = True
            for stream in self._streams.values():
                stream.expect()

    def update(
        self,
        name: str,
        change: Callable[Concatenate[Stream, _P], None],
        *args: _P.args,
        **kwargs: _P.kwargs,
    ) -> None:
        """Call a method of `Stream`, such as `Stream.arrive`, on that stream and under the lock."""
        with self._lock:
            if stream := self._streams.get(name):
                change(stream, *args, **kwargs)

    def arrived_unreadable(self, name: str | None, reason: Rejection, cause: str) -> None:
        """Nonsense never makes a stream known: under any other name it counts as a stray."""
        with self._lock:
            if name in self._streams:
                self._streams[name].arrive_unreadable(reason, cause)
            else:
                self._strays[reason] += 1

    def beat(self) -> None:
        """A receiver calls it several times a second, so that a pause of its own shows."""
        with self._lock:
            self._notice_pause()
            self._beat_at = self._clock.now()

    def alarmed(self) -> set[str]:
        with self._lock:
            return {name for name, stream in self._streams.items() if stream.alarms}

    def acknowledge(self, incident_id: str, note: str) -> Incident | None:
        """The incident as it now is, or None unless it is open."""
        with self._lock:
            seen = Acknowledgement(round(self._clock.time_ns() / 1e9, 3), note)
            judges = (judge for stream in self._streams.values() for judge in stream.judges)
            found = (judge.acknowledge(incident_id, seen) for judge in judges)
            return next(filter(None, found), None)

    def statuses(self) -> list[Status]:
        with self._lock:
            self._notice_pause()
            return [stream.status() for stream in self._streams.values()]

    def strays(self) -> Counter[Rejection]:
        with self._lock:
            return self._strays.copy()

    def close_periods(self) -> list[Status]:
        """What each stream did since the last call. Time that was not watched has no period."""
        with self._lock:
            self._notice_pause()
            return [one.close_period() for one in self._streams.values() if one.is_watched()]

    def take_incidents(self, *, last: bool = False) -> list[Incident]:
        """The latest state of each incident that opened, changed or closed since the last call.

        The `last` call closes those that are open.
        """
        with self._lock:
            for stream in self._streams.values() if last else ():
                stream.end_incidents()
            incidents = list(self._changed.values())
            self._changed.clear()
            return incidents

    def _notice_pause(self) -> None:
        if self._beat_at is None or (seconds := self._clock.now() - self._beat_at) < _PAUSE_SECONDS:
            return
        self._beat_at += seconds
        _log.warning("the receiver stood still for %.0f s; that time was not watched", seconds)
        for stream in self._streams.values():
            stream.overlook(seconds)

    def _note(self, incident: Incident) -> None:
        self._changed[incident.id] = incident
