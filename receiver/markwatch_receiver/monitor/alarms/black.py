"""The picture is black."""

from dataclasses import dataclass

from markwatch_receiver.monitor.alarms.alarm import (
    CLEAR,
    NO_EVIDENCE,
    Alarm,
    Rule,
    Rules,
    Seconds,
    Seen,
    Share,
    Symptom,
)


@dataclass(frozen=True, kw_only=True)
class BlackRule(Rule):
    """The defaults are those of ffmpeg's blackdetect."""

    hold_seconds: Seconds = 2.0
    level: Share = 0.10
    share: Share = 0.98
    share_margin: Share = 0.01


class Black(Alarm):
    name = "black"
    rule = BlackRule

    def see(self, frame: Seen, rules: Rules, *, raised: bool) -> Symptom:
        if frame.is_undecoded:
            return NO_EVIDENCE
        rule = rules.of(BlackRule)
        share = rule.share - rule.share_margin * raised
        if frame.check is None or frame.check.dark_share < share:
            return CLEAR
        cause = f"at least {100 * rule.share:g} % of the picture is black"
        return Symptom(True, masks_others=True, cause=cause)
