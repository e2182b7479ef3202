"""Every stream's live state, for the threads that write it and those that read it."""

import threading
from collections import Counter
from collections.abc import Mapping

from markwatch_common.runtime.clock import Clock, WallClock
from markwatch_common.terms import Effort
from markwatch_receiver.inputs.arrival import Arrival, Outage, Rejection
from markwatch_receiver.monitor.alarms.alarm import Rules
from markwatch_receiver.monitor.incident import Acknowledgement, Incident
from markwatch_receiver.monitor.snapshots import Snapshots
from markwatch_receiver.monitor.status import Period, Status
from markwatch_receiver.monitor.stream import Stream
from markwatch_receiver.monitor.summary import Reading

MAX_STREAMS = 1000


class Streams:
    """What is said of a stream that is not known, as one is after its removal, is ignored."""

    def __init__(self, clock: Clock | None = None) -> None:
        self._clock = clock or WallClock()
        self._lock = threading.Lock()
        self._streams: dict[str, Stream] = {}
        self._strays: Counter[Rejection] = Counter()
        self._changed: dict[str, Incident] = {}
        self._listening = False
        self.unreachable: Mapping[str, str] = {}
        """The cause for each ZeroMQ address that has no connection. It is replaced, not changed."""
        self.snapshots = Snapshots(self._clock.now)

    def admit(self, name: str, rules: Rules | None = None) -> bool:
        """Make the stream known, unless there are too many; or give a known one these rules."""
        with self._lock:
            now, rules = self._clock.now(), rules or Rules()
            if stream := self._streams.get(name):
                stream.judge.follow(now, rules)
            elif len(self._streams) < MAX_STREAMS:
                stream = self._streams[name] = Stream(name, rules, self._clock, self._note)
                if self._listening:
                    stream.expect(now)
            return stream is not None

    def remove(self, name: str) -> None:
        with self._lock:
            if stream := self._streams.pop(name, None):
                stream.judge.end(self._clock.now())
        self.snapshots.remove(name)

    def start_listening(self) -> None:
        """From now on, a stream that does not appear is missed."""
        with self._lock:
            self._listening = True
            for stream in self._streams.values():
                stream.expect(self._clock.now())

    def arrived(self, frame: Arrival) -> None:
        with self._lock:
            if stream := self._streams.get(frame.stream):
                stream.arrive(self._clock.now(), frame)

    def arrived_unreadable(self, name: str | None, reason: Rejection, cause: str) -> None:
        """Nonsense never makes a stream known: under any other name it counts as a stray."""
        with self._lock:
            if name in self._streams:
                self._streams[name].arrive_unreadable(reason, cause)
            else:
                self._strays[reason] += 1

    def set_outage(self, name: str, outage: Outage | None) -> None:
        """None takes back what was said."""
        with self._lock:
            if stream := self._streams.get(name):
                stream.set_outage(self._clock.now(), outage)

    def set_source(self, name: str, source: str | None) -> None:
        with self._lock:
            if stream := self._streams.get(name):
                stream.feed.source = source

    def set_effort(self, name: str, effort: Effort, wanted: Effort) -> None:
        with self._lock:
            if stream := self._streams.get(name):
                stream.effort, stream.wanted_effort = effort, wanted

    def alarmed(self) -> set[str]:
        with self._lock:
            return {name for name, stream in self._streams.items() if stream.judge.active}

    def acknowledge(self, incident_id: str, note: str) -> Incident | None:
        """The incident as it now is, or None unless it is open."""
        with self._lock:
            seen = Acknowledgement(round(self._clock.time_ns() / 1e9, 3), note)
            found = (one.judge.acknowledge(incident_id, seen) for one in self._streams.values())
            return next(filter(None, found), None)

    def add_usage(self, name: str, cpu_seconds: float, digests: int, bad_digests: int) -> None:
        with self._lock:
            if stream := self._streams.get(name):
                stream.counts.work_seconds += cpu_seconds
                stream.counts.digests_received += digests
                stream.counts.digests_rejected += bad_digests

    def suspend(self, name: str, cause: str) -> None:
        """The receiver itself is not reading the stream just now."""
        with self._lock:
            if self._listening and (stream := self._streams.get(name)):
                stream.suspend(self._clock.now(), cause)

    def write_off(self, name: str, *, crashed: bool) -> None:
        """Its worker will never report on the frames that it still had."""
        with self._lock:
            if stream := self._streams.get(name):
                stream.write_off(crashed=crashed)

    def skipped(self, name: str) -> None:
        with self._lock:
            if stream := self._streams.get(name):
                stream.counts.skipped += 1

    def rejected(self, name: str, reason: Rejection, cause: str) -> None:
        with self._lock:
            if stream := self._streams.get(name):
                stream.reject(self._clock.now(), reason, cause)

    def measured(self, name: str, reading: Reading, thumbnail: bytes | None = None) -> None:
        with self._lock:
            if stream := self._streams.get(name):
                stream.add(self._clock.now(), reading, thumbnail)

    def statuses(self) -> list[Status]:
        with self._lock:
            return [stream.status(self._clock.now()) for stream in self._streams.values()]

    def strays(self) -> Counter[Rejection]:
        with self._lock:
            return self._strays.copy()

    def close_periods(self) -> list[Period]:
        """What each stream did since the last call. Time that was not watched has no period."""
        with self._lock:
            now = self._clock.now()
            return [one.close_period(now) for one in self._streams.values() if one.is_watched(now)]

    def take_incidents(self, *, last: bool = False) -> list[Incident]:
        """The latest state of each incident that opened, changed or closed since the last call.

        The `last` call closes those that are open.
        """
        with self._lock:
            for stream in self._streams.values() if last else ():
                stream.judge.end(self._clock.now())
            incidents = list(self._changed.values())
            self._changed.clear()
            return incidents

    def _note(self, incident: Incident) -> None:
        self._changed[incident.id] = incident
