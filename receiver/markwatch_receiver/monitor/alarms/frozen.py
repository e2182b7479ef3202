"""The picture stands still."""

from dataclasses import dataclass

from markwatch_receiver.inputs.signature import Signature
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

# These were chosen on the "fit" scenes of evaluation.accuracy.freeze.
_MOST_IN_BLOCKS = 0.75  # of a change: coding noise cancels out within a block, a drift does not
_LARGEST_FADE = 1 / 256
_REPEAT_SECONDS = 1.0
_EMPTY_SHARE = 0.01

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

    def __init__(self) -> None:
        self._runs = _Repeated(), _Recoded()

    def see(self, frame: Seen, rules: Rules, *, raised: bool) -> Symptom:
        if frame.is_undecoded:
            self._runs[1].pass_by(frame.now, frame.coded_share)
            return UNTOLD
        if (signature := frame.signature) is None:
            return CLEAR
        rule = rules.of(FrozenRule)
        starts = [run.still_since(frame.now, signature, rule) for run in self._runs]
        if (since := min((one for one in starts if one is not None), default=None)) is None:
            return CLEAR
        return Symptom(
            frame.now - since >= rule.hold_seconds, since=since, brewing=True, cause=_CAUSE
        )


class _Repeated:
    """A run of frames that are all but the same as its first."""

    def __init__(self) -> None:
        self._first: tuple[float, Signature] | None = None

    def still_since(self, now: float, signature: Signature, rule: FrozenRule) -> float | None:
        """When the run that this frame continues began. None if it begins a new one."""
        if self._first is not None and signature.difference(self._first[1]) <= rule.difference:
            return self._first[0]
        self._first = now, signature
        return None


class _Recoded:
    """A run of frames that an encoder has made of one still, each key frame a little differently.

    Between key frames the encoder has nothing to add, and repeats a frame. A camera's noise never
    rests so.
    """

    def __init__(self) -> None:
        self._first: tuple[float, Signature] | None = None
        self._last: Signature | None = None
        self._repeated_at: float | None = None

    def pass_by(self, now: float, coded_share: float) -> None:
        """A frame that is not decoded shows by its size that it repeats the last."""
        if coded_share <= _EMPTY_SHARE:
            self._repeated_at = now

    def still_since(self, now: float, signature: Signature, rule: FrozenRule) -> float | None:
        last, self._last = self._last, signature
        if self._first and last and _is_coding_noise(signature, self._first[1], rule):
            if signature.difference(last) <= rule.difference:
                self._repeated_at = now
            since, repeated_at = self._first[0], self._repeated_at
            if now - (since if repeated_at is None else repeated_at) <= _REPEAT_SECONDS:
                return None if repeated_at is None else since
        self._first, self._repeated_at = (now, signature), None
        return None


def _is_coding_noise(one: Signature, other: Signature, rule: FrozenRule) -> bool:
    blocks = one.block_change(other)
    if blocks is None or blocks.largest > rule.coding_noise or blocks.net > _LARGEST_FADE:
        return False
    difference = one.difference(other)
    return difference <= rule.difference or blocks.mean <= _MOST_IN_BLOCKS * difference
