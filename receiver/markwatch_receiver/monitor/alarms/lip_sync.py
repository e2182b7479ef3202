"""The chain has moved the sound against the picture."""

from dataclasses import dataclass
from math import inf

from markwatch_receiver.monitor.alarms.alarm import Alarm, Rule, Rules, Seconds, Seen, Symptom

UNKNOWN_SECONDS = 30.0
"""For how long an alarm that rests on the sound's fingerprint outlasts its evidence."""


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

    _known_at = -inf

    def see(self, frame: Seen, rules: Rules, *, raised: bool) -> Symptom:
        if frame.sound is None or (seconds := frame.sound.lip_sync.seconds) is None:
            return Symptom(None if frame.now - self._known_at < UNKNOWN_SECONDS else False)
        self._known_at, rule = frame.now, rules.of(LipSyncRule)
        side, level = ("late", rule.late_seconds) if seconds > 0 else ("early", rule.early_seconds)
        return Symptom(
            abs(seconds) > level - rule.margin_seconds * raised,
            cause=f"the sound is {round(100 * abs(seconds)) * 10} ms {side}; "
            f"its level is {1000 * level:g} ms",
        )
