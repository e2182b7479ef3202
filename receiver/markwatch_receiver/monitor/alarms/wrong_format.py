"""The picture is flagged so that a screen will show it wrongly."""

from dataclasses import dataclass

from markwatch_receiver.causes import FORMAT_FAULTS
from markwatch_receiver.monitor.alarms.alarm import NO_EVIDENCE, Alarm, Rule, Rules, Seen, Symptom
from markwatch_receiver.monitor.alarms.majority import Majority


@dataclass(frozen=True, kw_only=True)
class WrongFormatRule(Rule):
    """The usual hold time outlasts a switch of aspect ratio, which waits for a key frame."""


class WrongFormat(Alarm):
    name = "wrong_format"
    rule = WrongFormatRule
    needs_estimate = True

    def __init__(self) -> None:
        self._majority = Majority()

    def see(self, frame: Seen, rules: Rules, *, raised: bool) -> Symptom:
        if raised and frame.measurement.digest != "matched":
            return NO_EVIDENCE
        return self._majority.symptom(frame.now, frame.measurement.cause(*FORMAT_FAULTS))
