"""What the wall remembers of one receiver: its last answer, and the few minutes before it."""

from collections import deque
from dataclasses import dataclass, field

from markwatch_receiver.tracing import channel_by_name
from markwatch_receiver.wall import answers
from markwatch_receiver.wall.settings import Probe, ReceiverAddress

SILENT_SECONDS = 3.0
"""A receiver that has not answered for so long is unknown."""

_REMEMBERED_SECONDS = 600.0  # longer than a fault takes to leave any chain
_MOST_INCIDENTS = 5000
_MOST_VMAFS = 150
_SAME_CLOCK_SECONDS = 1.0


@dataclass
class Watched:
    """A stream. What is known of it outlasts an outage, in which its receiver cannot tell."""

    latest: answers.Stream
    delay_seconds: float | None = None
    """Behind the tap, on the wall's clock."""
    has_digests: bool = False
    vmafs: deque[tuple[float, float]] = field(default_factory=lambda: deque(maxlen=_MOST_VMAFS))
    """When a picture left the head end, and its VMAF, all by one method and at one effort."""
    pending: dict[str, float] = field(default_factory=dict)
    """When each fault began whose alarm may be about to rise."""

    @property
    def basis(self) -> tuple[str | None, bool]:
        """Two VMAFs compare only if this is the same, since key frames alone flatter."""
        return self.latest.vmaf_method, self.latest.effort == "light"


@dataclass
class Seen:
    """An alarm, on the wall's clock."""

    incident: answers.Incident
    start: float
    first_asked_at: float
    """Minus infinity if it was there before the wall was."""
    last_asked_at: float


class Receiver:
    def __init__(self, probe: Probe, address: ReceiverAddress) -> None:
        self.probe, self.address = probe, address
        self.streams: dict[str, Watched] = {}
        self.alarms: dict[str, Seen] = {}
        self.asked_at: float | None = None
        """For its last answer."""
        self.trouble: str | None = None
        """Why the last question failed."""
        self.clock_offset = 0.0
        """To add to its times."""

    def is_answering(self, now: float) -> bool:
        return self.asked_at is not None and abs(now - self.asked_at) < SILENT_SECONDS

    def is_open(self, seen: Seen) -> bool:
        return seen.last_asked_at == self.asked_at

    def channel_of(self, stream: str) -> str:
        said = self.streams[stream].latest.channel if stream in self.streams else None
        return self.probe.channels.get(stream) or said or channel_by_name(stream)

    def amend(self, incident: answers.Incident) -> None:
        """With the receiver's answer to a change, so that the next page already shows it."""
        if seen := self.alarms.get(incident.id):
            seen.incident = incident

    def take(self, answer: answers.Streams, asked_at: float, heard_at: float) -> None:
        offset = (asked_at + heard_at) / 2 - answer.time
        self.clock_offset = offset if abs(offset) > _SAME_CLOCK_SECONDS else 0.0
        first_asked_at = -float("inf") if self.asked_at is None else asked_at
        self.asked_at, self.trouble = asked_at, None
        self.streams = {one.stream: self._watch(one, asked_at) for one in answer.streams}
        for incident in (alarm for stream in answer.streams for alarm in stream.alarms):
            start = incident.start_time + self.clock_offset
            seen = self.alarms.setdefault(incident.id, Seen(incident, start, first_asked_at, 0))
            seen.incident, seen.last_asked_at = incident, asked_at
        kept = [x for x in self.alarms.values() if asked_at - x.last_asked_at < _REMEMBERED_SECONDS]
        kept.sort(key=lambda seen: seen.last_asked_at)
        self.alarms = {seen.incident.id: seen for seen in kept[-_MOST_INCIDENTS:]}

    def _watch(self, stream: answers.Stream, now: float) -> Watched:
        watched = self.streams.get(stream.stream) or Watched(stream)
        basis, watched.latest = watched.basis, stream
        watched.has_digests |= stream.has_digests or stream.digest not in (None, "missing")
        if stream.delay_seconds is not None:
            watched.delay_seconds = stream.delay_seconds + self.clock_offset
        if watched.basis != basis:
            watched.vmafs.clear()
        if stream.vmaf is not None:
            watched.vmafs.append((now - (watched.delay_seconds or 0), stream.vmaf))
        pending = stream.pending or []
        if stream.pending is None and not (stream.up or stream.alarms) and stream.last_frame_time:
            pending = [answers.Pending("no_signal", stream.last_frame_time)]
        watched.pending = {one.alarm: one.start_time + self.clock_offset for one in pending}
        return watched
