"""Video arrives, but it is encrypted."""

from dataclasses import dataclass

from markwatch_receiver.monitor.alarms.alarm import (
    CLEAR,
    Alarm,
    Rule,
    Rules,
    Seconds,
    Seen,
    Symptom,
)


@dataclass(frozen=True, kw_only=True)
class ScrambledRule(Rule):
    hold_seconds: Seconds = 1.0


class Scrambled(Alarm):
    name = "scrambled"
    rule = ScrambledRule
    needs_frames = False

    def see(self, frame: Seen, rules: Rules, *, raised: bool) -> Symptom:
        return CLEAR
