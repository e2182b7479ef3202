"""Whether frames that are far from their digests are really theirs, and so are really ruined.

A clean picture is also far from the nearest digest when its own is absent, and one frame cannot
always tell the two cases apart. A second of frames can: only with its own digests does the picture
change where they change, and by as much.
"""

import math
from typing import NamedTuple

import numpy as np

from markwatch_common.arrays import Floats
from markwatch_receiver.estimators.digests.candidates import Candidate, thumbnail_at

CHAIN_SECONDS = 8.0
"""By which a chain of encoders may delay a picture, and in which late digests show themselves."""

_STEP_SECONDS, _SPAN_SECONDS = 0.19, 0.95
_MOVING_LEVELS, _LEAST_MOVING = 3.0, 12  # of a tile's mean in a step; and of such tiles in a span
_AGREES = 0.25  # of a tile's change
_ENOUGH, _TOO_FEW = 0.55, 0.25  # of the moving tiles, since ruin may spoil the others
_HIDDEN_LEVELS = 1.0  # a tile that changes less may be under a caption, and says nothing


class _Look(NamedTuple):
    seconds: float
    sent: Floats
    received: Floats
    """NaN where a tile is not shown."""


class Trust:
    """For one stream, whose frames must come in order."""

    def __init__(self, *, is_assumed: bool) -> None:
        """It may be assumed for a recording, whose digests are all there from the start."""
        self._is_sure, self._is_assumed = False, is_assumed
        self._doubted_at: float | None = None
        self._begin()

    def _begin(self) -> None:
        self._last: _Look | None = None
        self._since, self._moving, self._agreeing = math.inf, 0, 0

    def __bool__(self) -> bool:
        return self._is_sure or self._is_assumed

    @property
    def is_sure(self) -> bool:
        return self._is_sure

    def doubt(self) -> None:
        """The digests that the frames had may not have been their own."""
        self._is_sure, self._is_assumed, self._doubted_at = False, False, None
        self._begin()

    def wait(self, seconds: float, longest_seconds: float) -> None:
        """For every frame. Where nothing moves, time must show that no better digest comes."""
        if self._doubted_at is None or seconds < self._doubted_at:
            self._doubted_at = seconds
        self._is_sure |= seconds - self._doubted_at >= longest_seconds

    def see(self, own: Candidate, seconds: float, *, follows: bool) -> None:
        """`follows` says whether `own` is the digest that the frame's timestamp points at."""
        if self._is_sure:
            return
        if self._is_assumed and seconds - self._since >= _SPAN_SECONDS:
            self._is_sure = True
            return
        if not follows:
            self._is_assumed &= self._last is None
            self._begin()
        sent = thumbnail_at(own.store, own.slot, own.phase)[0]
        if (last := self._last) is not None and seconds - last.seconds < _STEP_SECONDS:
            return
        self._last = _Look(seconds, sent, received := sent + own.tile_shifts())
        if last is None:
            self._since = seconds
            return
        wanted, found = sent - last.sent, received - last.received
        moving = (np.abs(wanted) > _MOVING_LEVELS) & (np.abs(found) > _HIDDEN_LEVELS)
        contrast = float(np.nanstd(received) / (sent.std() + 0.1))  # which the chain may change
        self._moving += int(moving.sum())
        self._agreeing += max(
            _agreeing(gain * wanted[moving], found[moving]) for gain in (1, max(contrast, 0.3))
        )
        if self._moving < _LEAST_MOVING:
            return
        self._is_assumed &= self._agreeing >= _TOO_FEW * self._moving
        if seconds - self._since >= _SPAN_SECONDS:
            self._is_sure = self._agreeing >= _ENOUGH * self._moving
            self._since, self._moving, self._agreeing = seconds, 0, 0


def _agreeing(wanted: Floats, found: Floats) -> int:
    return int((np.abs(found - wanted) < _AGREES * np.abs(wanted) + 0.5).sum())
