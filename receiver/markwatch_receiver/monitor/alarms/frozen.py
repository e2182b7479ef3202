"""The picture stands still."""

from dataclasses import dataclass

from markwatch_receiver.monitor.alarms.alarm import (
    CLEAR,
    Alarm,
    Rule,
    Rules,
    Seconds,
    Seen,
    Share,
    Symptom,
)
from markwatch_receiver.monitor.signature import Signature


@dataclass(frozen=True, kw_only=True)
class FrozenRule(Rule):
    """The defaults are those of ffmpeg's freezedetect."""

    hold_seconds: Seconds = 2.0
    clear_seconds: Seconds = 3.0  # over the hold time, so that one new picture clears nothing
    difference: Share = 0.001


class Frozen(Alarm):
    name = "frozen"
    rule = FrozenRule

    def __init__(self) -> None:
        self._first: tuple[float, Signature] | None = None

    def see(self, frame: Seen, rules: Rules, *, raised: bool) -> Symptom:
        rule = rules.of(FrozenRule)
        if (since := self._still_since(frame.now, frame.signature, rule)) is None:
            return CLEAR
        return Symptom(frame.now - since >= rule.hold_seconds, since=since, brewing=True)

    def _still_since(
        self, now: float, signature: Signature | None, rule: FrozenRule
    ) -> float | None:
        """When the run that this frame continues began. None if it begins a new one."""
        if signature is None:
            return None
        if self._first is not None and signature.difference(self._first[1]) <= rule.difference:
            return self._first[0]
        self._first = now, signature
        return None
