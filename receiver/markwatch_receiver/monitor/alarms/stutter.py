"""Motion is broken: a slideshow, a loop, or frames out of order."""

from dataclasses import dataclass

from markwatch_receiver.causes import STUTTERS, CauseKind
from markwatch_receiver.monitor.alarms.alarm import (
    CLEAR,
    NO_EVIDENCE,
    Alarm,
    Rule,
    Rules,
    Seconds,
    Seen,
    Symptom,
)


@dataclass(frozen=True, kw_only=True)
class StutterRule(Rule):
    hold_seconds: Seconds = 1.0  # the estimators have seen it recur already


class Stutter(Alarm):
    name = "stutter"
    rule = StutterRule

    _is_by_digests = False

    def see(self, frame: Seen, rules: Rules, *, raised: bool) -> Symptom:
        found = frame.measurement
        if frame.check is not None and frame.check.is_looping:
            self._is_by_digests = False
            return Symptom(True, cause=str(CauseKind.STUTTER_LOOP()))
        if (cause := found.cause(*STUTTERS)) is not None:
            self._is_by_digests = True
            return Symptom(True, cause=str(cause))
        is_blind = (
            found.damaged or found.digest != "matched"
            if self._is_by_digests
            else frame.is_undecoded
        )
        return NO_EVIDENCE if is_blind else CLEAR
