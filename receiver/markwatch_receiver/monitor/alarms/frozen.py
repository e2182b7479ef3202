"""The picture stands still."""

from dataclasses import dataclass
from math import inf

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
    _run = (-inf, -inf)
    """When this one began: on the programme's clock, and on the monitor's."""

    def see(self, frame: Seen, rules: Rules, *, raised: bool) -> Symptom:
        if frame.is_undecoded:
            return NO_EVIDENCE
        if self._first_seen is None:
            self._first_seen = frame.now
            return CLEAR
        if (check := frame.check) is None or check.still_since is None:
            return CLEAR
        if check.still_since != self._run[0]:
            since = check.still_since + (frame.now - check.seconds)
            self._run = check.still_since, max(since, self._first_seen)
        seconds = min(check.seconds - check.still_since, frame.now - self._run[1])
        has_lasted = seconds >= rules.of(FrozenRule).hold_seconds
        return Symptom(has_lasted, since=self._run[1], pending=True, cause=_CAUSE)
