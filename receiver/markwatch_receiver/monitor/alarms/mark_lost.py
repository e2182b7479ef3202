"""The mark that should be in the picture is not."""

from collections import deque
from dataclasses import dataclass
from math import inf

from markwatch_receiver.causes import WRONG_STRENGTH
from markwatch_receiver.monitor.alarms.alarm import (
    CLEAR,
    Alarm,
    Rule,
    Rules,
    Seen,
    Share,
    Symptom,
)
from markwatch_receiver.monitor.window import MEAN_SECONDS

_FOREIGN_MARK_SECONDS = 30.0
_GONE = "the mark was there and is gone: another source, another key, or a rescaled picture"
_NEVER_SEEN = (
    "this key's watermark has never been seen in this stream: check the key, or set marked = "
    "false if the stream has none"
)


@dataclass(frozen=True, kw_only=True)
class MarkLostRule(Rule):
    share: Share = 0.2
    """Of the frames of the hold time, those whose mark must be `absent`."""


class MarkLost(Alarm):
    name = "mark_lost"
    rule = MarkLostRule
    needs_estimate = True
    blind_seconds = inf  # a mark that is not seen is evidence too

    def __init__(self) -> None:
        self._since_present: deque[tuple[float, bool]] = deque()
        self._absences = 0
        self._first_absent = -inf
        self._foreign_until = -inf

    def see(self, frame: Seen, rules: Rules, *, raised: bool) -> Symptom:
        """Under another key, frames flip between `absent` and `unknown`. A faded mark is `unknown`
        with a rare `absent`. The share of absences tells the two apart."""
        now, state, rule = frame.now, frame.measurement.mark, rules.of(MarkLostRule)
        if state == "present" or frame.measurement.tapped:
            self._since_present.clear()
            self._absences = 0
            self._foreign_until = -inf if state == "present" else now + _FOREIGN_MARK_SECONDS
            return CLEAR
        if state == "absent" and not self._absences:
            self._first_absent = now
        self._since_present.append((now, state == "absent"))
        self._absences += state == "absent"
        while self._since_present[0][0] < now - max(rule.hold_seconds, MEAN_SECONDS):
            self._absences -= self._since_present.popleft()[1]
        if state == "unknown":
            return Symptom(None)
        often = self._absences >= rule.share * len(self._since_present)
        if often:
            self._foreign_until = now + _FOREIGN_MARK_SECONDS
        usual = _GONE if frame.had_mark else _NEVER_SEEN
        cause = str(frame.measurement.cause(*WRONG_STRENGTH) or usual)
        return Symptom(True, conclusive=often, since=self._first_absent, cause=cause)

    def is_foreign(self, now: float) -> bool:
        """Whether the mark has lately been absent, and not just too faint to read."""
        return now < self._foreign_until
