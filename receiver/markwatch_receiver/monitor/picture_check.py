"""Whether a picture is dark, or repeats those before. The worker checks; the alarms judge."""

from markwatch_receiver.inputs.signature import Signature
from markwatch_receiver.monitor.alarms.alarm import PictureCheck, Rules
from markwatch_receiver.monitor.alarms.black import BlackRule
from markwatch_receiver.monitor.alarms.frozen import FrozenRule
from markwatch_receiver.monitor.loops import LoopFinder

# These were chosen on the "fit" scenes of evaluation.accuracy.freeze.
_MOST_IN_BLOCKS = 0.75  # of a change: coding noise cancels out within a block, a drift does not
_LARGEST_FADE = 1 / 256
_REPEAT_SECONDS = 1.0
_EMPTY_SHARE = 0.01


class PictureChecker:
    """For one stream, whose frames must come in order."""

    def __init__(self) -> None:
        self._runs = _Repeated(), _Recoded()
        self._loops: LoopFinder | None = None
        self._now = self._offset = 0.0

    def check(
        self,
        seconds: float,
        signature: Signature | None,
        rules: Rules,
        coded_share: float = 1.0,
        *,
        finds_loops: bool = True,
    ) -> PictureCheck | None:
        """A frame that was not decoded has only its coded size, as a share of the key frame's.

        Where digests tell of a loop, or frames are left out, `finds_loops` should be False.
        """
        if seconds + self._offset < self._now:  # the source was opened again
            self._offset = self._now - seconds
        now = self._now = seconds + self._offset
        if signature is None:
            self._runs[1].add_undecoded(now, coded_share)
            return None
        starts = (run.still_since(now, signature, rules.of(FrozenRule)) for run in self._runs)
        since = min((start for start in starts if start is not None), default=None)
        dark_share = signature.dark_share(rules.of(BlackRule).level)
        self._loops = (self._loops or LoopFinder()) if finds_loops else None
        is_looping = self._loops is not None and self._loops.is_looping(now, signature)
        return PictureCheck(dark_share, now, since, signature.has_stuck_chroma, is_looping)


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

    def add_undecoded(self, now: float, coded_share: float) -> None:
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
