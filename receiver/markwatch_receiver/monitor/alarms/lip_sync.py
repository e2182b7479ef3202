"""The chain has moved the sound against the picture."""

from dataclasses import dataclass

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
class LipSyncRule(Rule):
    """The defaults are the thresholds of detection of ITU-R BT.1359."""

    hold_seconds: Seconds = 2.0
    early_seconds: Seconds = 0.045
    late_seconds: Seconds = 0.125
    margin_seconds: Seconds = 0.005


class OutOfSync(Alarm):
    name = "lip_sync"
    rule = LipSyncRule
    judges_sound = True

    def see(self, frame: Seen, rules: Rules, *, raised: bool) -> Symptom:
        if frame.sound is None or (seconds := frame.sound.lip_sync.seconds) is None:
            return NO_EVIDENCE
        rule = rules.of(LipSyncRule)
        side, level = ("late", rule.late_seconds) if seconds > 0 else ("early", rule.early_seconds)
        return Symptom(
            abs(seconds) > level - rule.margin_seconds * raised,
            cause=f"the sound is {round(100 * abs(seconds)) * 10} ms {side}; "
            f"the limit is {1000 * level:g} ms",
        )
