"""The picture stands still."""

from dataclasses import dataclass

from markwatch_receiver.monitor.alarms.alarm import (
    CLEAR,
    UNTOLD,
    Alarm,
    Rule,
    Rules,
    Seconds,
    Seen,
    Share,
    Symptom,
)

_CAUSE = "frames arrive, but the picture in them does not change"


@dataclass(frozen=True, kw_only=True)
class FrozenRule(Rule):
    """The hold time and `difference` are the defaults of ffmpeg's freezedetect."""

    hold_seconds: Seconds = 2.0
    clear_seconds: Seconds = 3.0  # over the hold time, so that one new picture clears nothing
    difference: Share = 0.001
    coding_noise: Share = 0.06


class Frozen(Alarm):
    name = "frozen"
    rule = FrozenRule

    _first_seen: float | None = None
    """A freeze does not reach back over an outage, or over a black picture."""

    def see(self, frame: Seen, rules: Rules, *, raised: bool) -> Symptom:
        if frame.is_undecoded:
            return UNTOLD
        if self._first_seen is None:
            self._first_seen = frame.now
            return CLEAR
        if frame.check is None or frame.check.still_since is None:
            return CLEAR
        since = max(frame.check.still_since, self._first_seen)
        has_lasted = frame.now - since >= rules.of(FrozenRule).hold_seconds
        return Symptom(has_lasted, since=since, brewing=True, cause=_CAUSE)
