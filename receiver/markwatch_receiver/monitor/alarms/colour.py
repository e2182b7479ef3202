"""The colours are lost or wrong."""

from dataclasses import dataclass

from markwatch_receiver.causes import COLOUR_FAULTS
from markwatch_receiver.monitor.alarms.alarm import (
    NO_EVIDENCE,
    Alarm,
    Rule,
    Rules,
    Seconds,
    Seen,
    Symptom,
)
from markwatch_receiver.monitor.alarms.majority import Majority

_STUCK = "the picture's chroma is stuck at an extreme, which shows as one flat tint"


@dataclass(frozen=True, kw_only=True)
class ColourRule(Rule):
    hold_seconds: Seconds = 2.0


class Colour(Alarm):
    name = "colour"
    rule = ColourRule
    needs_estimate = True

    def __init__(self) -> None:
        self._majority = Majority()

    def see(self, frame: Seen, rules: Rules, *, raised: bool) -> Symptom:
        found = frame.measurement
        if frame.check is not None and frame.check.has_stuck_chroma:
            return self._majority.symptom(frame.now, _STUCK)
        if raised and found.digest in ("missing", "advert_break"):
            return NO_EVIDENCE
        return self._majority.symptom(frame.now, found.cause(*COLOUR_FAULTS))
