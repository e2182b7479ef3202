"""Raises and clears some of a stream's alarms, one at a time, and keeps the incident of each."""

import uuid
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import inf

from markwatch_common.media.carriage import Carriage
from markwatch_common.runtime.clock import Clock
from markwatch_receiver.measurement import Measurement
from markwatch_receiver.monitor.alarms import registry
from markwatch_receiver.monitor.alarms.alarm import CLEAR, NO_EVIDENCE, Alarm, Rules, Seen, Symptom
from markwatch_receiver.monitor.incident import WORSE, Incident
from markwatch_receiver.monitor.reasons import Crossing, plain, title_of
from markwatch_receiver.monitor.summary import Reading

_UNJUDGED_SECONDS = 15.0  # after which a fault that has raised nothing is forgotten


@dataclass
class _Fault:
    """Its latest cause, its worst figures, and the worst of each that has crossed a level."""

    since: float
    cause: str | Crossing
    worst: Mapping[str, float] = field(default_factory=dict)
    crossings: dict[str, Crossing] = field(default_factory=dict)
    crossed_seconds: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))
    judged_at: float = -inf
    """When a frame last showed whether it is there."""

    def add(self, now: float, cause: str | Crossing | None) -> None:
        step, self.judged_at = now - max(self.judged_at, self.since), now
        if isinstance(cause, Crossing):
            self.crossed_seconds[cause.figure] += step
            cause = self.crossings[cause.figure] = cause.worse(self.crossings.get(cause.figure))
        self.cause = cause or self.cause

    def reason(self, seconds: float) -> str:
        if isinstance(cause := self.cause, Crossing):
            return cause.told(seconds, self.crossed_seconds[cause.figure])
        return plain(cause)


@dataclass
class _Raised:
    alarm: type[Alarm]
    incident: Incident
    since: float
    fault: _Fault
    gone_since: float | None = None
    is_muted: bool = False
    """A planned period expects it, or just did. It hides lesser alarms, and is told to nobody."""


class Judge:
    """`now` is the clock's. `on_incident` gets each new state of an incident.

    `kinds` are in order of precedence, and by default those of the picture.
    """

    def __init__(
        self,
        stream: str,
        rules: Rules,
        clock: Clock,
        on_incident: Callable[[Incident], None],
        kinds: Sequence[type[Alarm]] | None = None,
    ) -> None:
        self._rules = rules
        self._stream = stream
        self._on_incident = on_incident
        self._clock = clock
        self._kinds = kinds or [kind for kind in registry.ALARMS if _is_of_picture(kind)]
        self._alarms = [kind() for kind in self._kinds]
        self._faults: dict[type[Alarm], _Fault] = {}
        self._raised: _Raised | None = None
        self._last_end = -inf
        self._last_seen = -inf
        self._expected: frozenset[type[Alarm]] = frozenset()
        self._expected_until: dict[type[Alarm], float] = {}
        self._had_mark = False
        self._thumbnail: tuple[float, bytes | None] = (-inf, None)

    @property
    def active(self) -> tuple[Incident, ...]:
        return (self._raised.incident,) if self._raised and not self._raised.is_muted else ()

    @property
    def fault(self) -> str | None:
        """The name of the alarm that is raised, or would be but for a planned period."""
        return self._raised.alarm.name if self._raised else None

    @property
    def outlasts_plan(self) -> bool:
        raised = self._raised
        return raised is not None and raised.is_muted and raised.alarm not in self._expected

    @property
    def pending(self) -> dict[str, float]:
        """When each fault began that is in its hold time, or is hidden by the raised alarm."""
        raised = self._standing()
        return {
            alarm.name: self._unexpected_since(alarm, fault)
            for alarm, fault in self._faults.items()
            if alarm not in self._expected and not (raised and alarm is raised.alarm)
        }

    @property
    def has_no_frames(self) -> bool:
        """Whether its alarm says why no frame comes. Such an alarm hides the sound's too."""
        return self._raised is not None and not self._raised.alarm.needs_frames

    def follow(self, now: float, rules: Rules) -> None:
        self._rules = rules
        if self._raised and not rules.of(self._raised.alarm.rule).enabled:
            self.end(now)

    def expect(self, now: float, expects: Callable[[str], bool]) -> None:
        """Mute these alarms. One that is no longer expected starts its hold time again."""
        expected = frozenset(kind for kind in self._kinds if expects(kind.name))
        for kind in self._expected - expected:
            self._expected_until[kind] = now
            self._faults.pop(kind, None)
        self._expected = expected
        if (raised := self._raised) and not raised.is_muted and raised.alarm in expected:
            raised.incident = replace(raised.incident, met_planned_period=True)
            self.end(now, interrupted=True)
            self._raised = replace(raised, since=self._last_end, is_muted=True)

    def amend(self, incident: Incident) -> None:
        """Take this state of the incident, if it is open here."""
        if (raised := self._raised) and raised.incident.id == incident.id:
            raised.incident = incident
            self._tell(raised, incident)

    def see(
        self,
        now: float,
        reading: Reading,
        thumbnail: bytes | None = None,
        carriage: Carriage | None = None,
    ) -> None:
        self._last_seen, measurement = now, reading.measurement
        if thumbnail is not None:
            self._thumbnail = now, thumbnail
        self._had_mark |= measurement.mark == "present"
        frame = Seen(now, measurement, reading.check, self._had_mark, reading.sound, carriage)
        active = self._raised.alarm if self._raised else None
        standing = active if self._standing() else None
        held_back = blinded = False
        for rank, kind in enumerate(self._kinds):
            if blinded and kind.judges_picture:
                symptom, self._alarms[rank] = CLEAR, kind()
            elif kind.needs_estimate and not measurement.estimated:
                symptom = NO_EVIDENCE
            else:
                symptom = self._alarms[rank].see(frame, self._rules, raised=kind is standing)
            if held_back and kind.judges_picture:
                symptom = symptom._replace(conclusive=False)
            blinded |= symptom.masks_others
            held_back |= symptom.pending and self._rules.of(kind.rule).enabled
            if symptom.present or kind is active or kind in self._faults:
                self._judge(now, kind, symptom, measurement if _is_of_picture(kind) else None)

    def miss_pictures(self, now: float, alarm: type[Alarm], since: float, cause: str) -> None:
        self._judge(now, alarm, Symptom(True, since=since, cause=cause), None)

    def see_between_frames(self, now: float, alarm: type[Alarm], symptom: Symptom) -> None:
        self._judge(now, alarm, symptom, None)

    def see_nothing(self, now: float) -> None:
        """With no frames to judge, nothing is known of the picture."""
        self._alarms = [kind() for kind in self._kinds]
        self._faults.clear()
        if self._raised and self._raised.alarm.needs_frames:
            self.end(now, self._last_seen, interrupted=True)

    def end(self, now: float, when: float = inf, *, interrupted: bool = False) -> None:
        """Close the open incident, if there is one, as of now or earlier.

        It is `interrupted` if nothing more can be seen of it, unless its fault was seen to go.
        """
        if (raised := self._raised) is None:
            return
        self._raised = None
        gone_since = now if raised.gone_since is None else raised.gone_since
        self._last_end = max(min(when, gone_since), raised.since)
        # From its length, which a jump of the wall clock does not change.
        seconds = self._last_end - raised.since
        end_time_ns = raised.incident.start_time_ns + round(seconds * 1e9)
        reason = raised.fault.reason(seconds)
        interrupted &= raised.gone_since is None
        ended = replace(
            raised.incident, end_time_ns=end_time_ns, reason=reason, interrupted=interrupted
        )
        self._tell(raised, ended)

    def _standing(self) -> _Raised | None:
        """A fault that outlasts its period must earn its alarm as a new one does."""
        return None if self.outlasts_plan else self._raised

    def _unexpected_since(self, alarm: type[Alarm], fault: _Fault) -> float:
        return max(fault.since, self._expected_until.get(alarm, -inf))

    def _tell(self, raised: _Raised, incident: Incident) -> None:
        if not raised.is_muted:
            self._on_incident(incident)

    def _judge(
        self, now: float, alarm: type[Alarm], symptom: Symptom, measurement: Measurement | None
    ) -> None:
        raised = self._raised if self._raised and self._raised.alarm is alarm else None
        rule = self._rules.of(alarm.rule)
        if symptom.present is None:  # the frame is still a part of the incident
            if raised is not None and now - raised.fault.judged_at > alarm.blind_seconds:
                self._faults.pop(alarm, None)
                self.end(now, raised.fault.judged_at, interrupted=True)
            elif raised is not None and raised.gone_since is None:
                self._continue(now, raised, measurement)
            elif (old := self._faults.get(alarm)) and now - old.judged_at > _UNJUDGED_SECONDS:
                del self._faults[alarm]
            return
        if not (symptom.present and rule.enabled):
            self._faults.pop(alarm, None)
            if raised is not None:
                raised.fault.judged_at = now
                raised.gone_since = now if raised.gone_since is None else raised.gone_since
                if now - raised.gone_since >= rule.clear_seconds or self.outlasts_plan:
                    self.end(now)
            return

        if raised is not None and self.outlasts_plan:
            raised.fault.judged_at, raised = now, None
        fault = self._faults.get(alarm)
        if fault is None or symptom.since not in (None, fault.since):
            since = now if symptom.since is None else symptom.since
            fault = self._faults[alarm] = _Fault(since, title_of(alarm.name).lower())
        (raised.fault if raised else fault).add(now, symptom.cause)
        fault.judged_at = now
        fault.worst = _worse(fault.worst, measurement)
        hold_seconds = min(rule.hold_seconds, symptom.hold_seconds)
        if raised is not None:
            self._continue(now, raised, measurement)
        elif symptom.conclusive and now - self._unexpected_since(alarm, fault) >= hold_seconds:
            self._raise(now, alarm, fault)

    def _raise(self, now: float, alarm: type[Alarm], fault: _Fault) -> None:
        rank = self._kinds.index
        if self._raised and alarm.needs_frames and rank(self._raised.alarm) < rank(alarm):
            return
        self.end(now, fault.since, interrupted=not alarm.needs_frames and not self.has_no_frames)
        # So that a judge's incidents never overlap.
        since = max(self._unexpected_since(alarm, fault), self._last_end)
        incident = Incident(
            id=uuid.uuid4().hex,
            stream=self._stream,
            alarm=alarm.name,
            start_time_ns=self._clock.time_ns() - round((now - since) * 1e9),
            reason=fault.reason(now - since),
            worst=fault.worst,
            picture=self._picture(alarm, since),
        )
        self._raised = _Raised(alarm, incident, since, fault, is_muted=alarm in self._expected)
        self._tell(self._raised, incident)

    def _continue(self, now: float, raised: _Raised, measurement: Measurement | None) -> None:
        raised.gone_since = None
        before = raised.incident
        worst = _worse(before.worst, measurement)
        picture = before.picture or self._picture(raised.alarm, raised.since)
        reason = raised.fault.reason(now - raised.since)
        if (worst, reason) != (before.worst, before.reason) or picture is not before.picture:
            raised.incident = replace(before, worst=worst, picture=picture, reason=reason)
            self._tell(raised, raised.incident)

    def _picture(self, alarm: type[Alarm], since: float) -> bytes | None:
        taken, jpeg = self._thumbnail
        return jpeg if taken >= since or not alarm.needs_frames else None


def _is_of_picture(kind: type[Alarm]) -> bool:
    return not (kind.judges_sound or kind.judges_carriage)


def _worse(worst: Mapping[str, float], measurement: Measurement | None) -> Mapping[str, float]:
    merged = dict(worst)
    for name, worse in WORSE.items():
        if measurement is not None and (value := measurement.figure(name)) is not None:
            merged[name] = worse(float(value), merged.get(name, float(value)))
    return merged
