"""Data was lost on the way, and the picture shows it."""

from dataclasses import dataclass

from markwatch_receiver.causes import CauseKind
from markwatch_receiver.monitor.alarms.alarm import Alarm, Rule, Rules, Seconds, Seen, Symptom


@dataclass(frozen=True, kw_only=True)
class DamagedRule(Rule):
    hold_seconds: Seconds = 0.0
    clear_seconds: Seconds = 5.0


class Damaged(Alarm):
    name = "damaged"
    rule = DamagedRule
    judges_picture = False

    def see(self, frame: Seen, rules: Rules, *, raised: bool) -> Symptom:
        cause = frame.measurement.cause(CauseKind.DAMAGED)
        loss = str(cause.details[0]) if cause else "data was lost on the way"
        return Symptom(frame.measurement.damaged, cause=loss)
