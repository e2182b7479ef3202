"""The picture is not the programme that the digests describe."""

from dataclasses import dataclass

from markwatch_receiver.causes import CauseKind
from markwatch_receiver.monitor.alarms.alarm import (
    NO_EVIDENCE,
    Alarm,
    Rule,
    Rules,
    Seconds,
    Seen,
    Symptom,
)


@dataclass(frozen=True, kw_only=True)
class WrongContentRule(Rule):
    hold_seconds: Seconds = 1.0


class WrongContent(Alarm):
    name = "wrong_content"
    rule = WrongContentRule
    needs_estimate = True

    _due_back: float | None = None
    """When the advert break that overruns should have ended."""

    def see(self, frame: Seen, rules: Rules, *, raised: bool) -> Symptom:
        if raised and frame.measurement.digest not in ("matched", "wrong_content"):
            return NO_EVIDENCE
        if overrun := frame.measurement.cause(CauseKind.BREAK_OVERRUN):
            if self._due_back is None:
                self._due_back = frame.now - float(overrun.details[0])
            return Symptom(True, since=self._due_back, pending=True, cause=str(overrun))
        self._due_back = None
        wrong = frame.measurement.digest == "wrong_content"
        return Symptom(
            wrong, pending=wrong, cause="the picture is not the programme that the digests describe"
        )
