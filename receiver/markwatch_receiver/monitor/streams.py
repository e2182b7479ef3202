"""Every stream's live state, for the threads that write it and those that read it."""

import logging
import threading
import uuid
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Concatenate, ParamSpec

from markwatch_common.runtime.clock import Clock, WallClock
from markwatch_receiver.inputs.arrival import Rejection
from markwatch_receiver.monitor.alarms.alarm import Rules
from markwatch_receiver.monitor.carry_over import CarryOver
from markwatch_receiver.monitor.incident import Acknowledgement, Incident, Note
from markwatch_receiver.monitor.planned import MAX_OPERATOR_PERIODS, OperatorPeriod, Target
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
        self._periods: tuple[OperatorPeriod, ...] = ()
        self._carry_overs: defaultdict[str, dict[str, CarryOver]] = defaultdict(dict)
        self._last_note_ms = 0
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
                stream.operator_periods = self._periods
                stream.carry_overs = self._carry_overs[name]
                if self._listening:
                    stream.expect()
            return stream is not None

    def remove(self, name: str) -> None:
        with self._lock:
            if stream := self._streams.pop(name, None):
                stream.end_incidents()
                del self._carry_overs[name]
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

    def open_incident(self, incident_id: str) -> Incident | None:
        with self._lock:
            return self._open_incident(incident_id)

    def new_note(self, text: str) -> Note:
        """Each has a later time than the last, which keeps them apart and in order."""
        with self._lock:
            now_ms, next_ms = self._clock.time_ns() // 10**6, self._last_note_ms + 1
            self._last_note_ms = next_ms if 0 < next_ms - now_ms < 1000 else now_ms
            return Note(self._last_note_ms / 1000, text)

    def annotate(self, incident_id: str, note: Note, *, acknowledges: bool) -> Incident | None:
        """The incident as it now is, or None unless it is open. An empty note is not added."""
        with self._lock:
            if (incident := self._open_incident(incident_id)) is None:
                return None
            if note.text:
                incident = replace(incident, notes=(*incident.notes, note))
            if acknowledges:
                incident = replace(incident, acknowledgement=Acknowledgement(note.time, note.text))
            self._streams[incident.stream].amend(incident)
            return incident

    def carry_note_over(self, incident_id: str, note: Note) -> None:
        """For one that is added between a restart and the alarm's rising again."""
        with self._lock:
            for by_alarm in self._carry_overs.values():
                for one in (one for one in by_alarm.values() if one.id == incident_id):
                    by_alarm[one.alarm] = replace(one, notes=(*one.notes, note))

    def named_by(self, target: Target) -> list[str]:
        with self._lock:
            return sorted(name for name, one in self._streams.items() if target.names(*one.names))

    def plan(
        self, target: Target, seconds: float, alarms: frozenset[str] | None = None, note: str = ""
    ) -> OperatorPeriod | None:
        """Start a period now, unless there are too many."""
        with self._lock:
            now = self._unix_time()
            period = OperatorPeriod(
                id=uuid.uuid4().hex,
                target=target,
                start_time=now,
                end_time=round(now + seconds, 3),
                alarms=alarms,
                note=note,
            )
            if len(running := self._running_periods()) >= MAX_OPERATOR_PERIODS:
                return None
            self._set_periods([*running, period])
            return period

    def end_planned(self, target: Target) -> list[OperatorPeriod]:
        """Gives the periods that changed. One that covers other streams too goes on for those."""
        with self._lock:
            now, changed = self._unix_time(), {}
            names = [stream.names for stream in self._streams.values()]
            leaving = {one[0] for one in names if target.names(*one)}
            for period in (running := self._running_periods()):
                covered = {one[0] for one in names if period.covers(*one)}
                if period.target == target or (covered and covered <= leaving):
                    changed[period.id] = replace(period, end_time=now)
                elif gone := covered & leaving:
                    changed[period.id] = replace(period, ended_for=period.ended_for | gone)
            self._set_periods(changed.get(period.id, period) for period in running)
            return list(changed.values())

    def restore(self, periods: Iterable[OperatorPeriod], carry_overs: Iterable[CarryOver]) -> None:
        """Take up what operators entered before the receiver started."""
        with self._lock:
            self._set_periods([*periods, *self._periods])
            for one in carry_overs:
                self._carry_overs[one.stream][one.alarm] = one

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

    def _unix_time(self) -> float:
        return self._clock.time_ns() // 10**6 / 1000

    def _open_incident(self, incident_id: str) -> Incident | None:
        incidents = (incident for stream in self._streams.values() for incident in stream.alarms)
        return next((incident for incident in incidents if incident.id == incident_id), None)

    def _running_periods(self) -> list[OperatorPeriod]:
        now = self._unix_time()
        return [period for period in self._periods if period.end_time > now]

    def _set_periods(self, periods: Iterable[OperatorPeriod]) -> None:
        self._periods = tuple(periods)
        for stream in self._streams.values():
            stream.operator_periods = self._periods

    def _notice_pause(self) -> None:
        if self._beat_at is None or (seconds := self._clock.now() - self._beat_at) < _PAUSE_SECONDS:
            return
        self._beat_at += seconds
        _log.warning("the receiver stood still for %.0f s; that time was not watched", seconds)
        for stream in self._streams.values():
            stream.overlook(seconds)

    def _note(self, incident: Incident) -> None:
        self._changed[incident.id] = incident
