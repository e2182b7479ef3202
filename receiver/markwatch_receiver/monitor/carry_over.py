"""Keeps what operators said of a fault that goes on across a restart of the receiver."""

from dataclasses import dataclass, replace

from markwatch_receiver.monitor.alarms.black import Black
from markwatch_receiver.monitor.alarms.frozen import Frozen
from markwatch_receiver.monitor.alarms.no_signal import NoSignal
from markwatch_receiver.monitor.alarms.scrambled import Scrambled
from markwatch_receiver.monitor.alarms.silence import Silence
from markwatch_receiver.monitor.incident import Acknowledgement, Incident, Note

LONGEST_GAP_SECONDS = 3600
"""After so long unwatched, a fault is taken for a new one."""
SETTLING_SECONDS = 30
"""After a stream's first frame, by which a fault shows that needs digests or a long look."""
_PLAIN_SECONDS = 5
_PLAIN = {alarm.name for alarm in (NoSignal, Scrambled, Black, Frozen, Silence)}


@dataclass(frozen=True, kw_only=True)
class CarryOver:
    """Of an incident that was open when the receiver last watched its stream."""

    id: str
    stream: str
    alarm: str
    seen_time: float
    acknowledgement: Acknowledgement | None
    notes: tuple[Note, ...]

    def goes_on_as(self, incident: Incident, first_frame_time_ns: int | None) -> bool:
        """A fault that begins after the stream was seen to be well must not look acknowledged."""
        latest = self.seen_time + LONGEST_GAP_SECONDS
        if first_frame_time_ns is not None:
            settling = _PLAIN_SECONDS if self.alarm in _PLAIN else SETTLING_SECONDS
            latest = min(latest, first_frame_time_ns / 1e9 + settling)
        return incident.start_time_ns / 1e9 <= latest

    def onto(self, incident: Incident) -> Incident:
        return replace(
            incident,
            acknowledgement=incident.acknowledgement or self.acknowledgement,
            notes=tuple(sorted({*self.notes, *incident.notes})),
        )
