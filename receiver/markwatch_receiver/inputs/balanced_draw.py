"""Draws the frames that stand for a stream at effort sampled."""

import math

from markwatch_common.media.picture import Coding

_GOLDEN_RATIO = (1 + 5**0.5) / 2
_KIND_WEIGHT = 0.5
_JITTER = 0.5
_USUAL_FRAMES = 25
_DECAY_FRAMES = 25  # over which predicted frames fall away from their I-frame


class BalancedDraw:
    """A frame's type, its quantizer and its distance from the last I-frame say much of its quality.

    All are known before it is estimated. So the draw keeps account of what the sample lacks of
    each, and picks a frame when that makes the lack smaller. The sample is then spread evenly in
    time, and has the stream's own mix of frames. A threshold that wanders keeps it out of step with
    any pattern that the account does not see.
    """

    def __init__(self) -> None:
        self._lacks = [0.0] * 6
        self._since_intra = 0
        self._usual_level: float | None = None
        self._turn = 0.5

    def picks(self, coding: Coding | None, share: float) -> bool:
        """`share` of the frames are to be picked."""
        traits = self._traits(coding)
        self._lacks = [
            lack + share * trait for lack, trait in zip(self._lacks, traits, strict=True)
        ]
        need = sum(lack * trait for lack, trait in zip(self._lacks, traits, strict=True))
        if need <= (0.5 + _JITTER * (self._turn - 0.5)) * sum(trait * trait for trait in traits):
            return False
        self._lacks = [lack - trait for lack, trait in zip(self._lacks, traits, strict=True)]
        self._turn = (self._turn + _GOLDEN_RATIO) % 1
        return True

    def _traits(self, coding: Coding | None) -> list[float]:
        kind, coarseness = coding and coding.frame_type, 0.0
        if coding is not None and coding.quantizer is not None:
            # In doublings of the step.
            quantizer = max(coding.quantizer, 1)
            level = quantizer / 6 if coding.codec == "h264" else math.log2(quantizer)
            usual = level if self._usual_level is None else self._usual_level
            self._usual_level = usual + (level - usual) / _USUAL_FRAMES
            coarseness = level - self._usual_level
        self._since_intra = 0 if kind == "I" else min(self._since_intra + 1, _DECAY_FRAMES)
        age = self._since_intra / _DECAY_FRAMES - 0.5 if kind else 0.0
        return [1, *(_KIND_WEIGHT * (kind == one) for one in "IPB"), coarseness, age]
