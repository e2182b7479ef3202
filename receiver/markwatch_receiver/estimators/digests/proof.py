"""Tells a frame's own digest from one that is merely the nearest, because its own is absent.

Any frame of the same shot resembles the picture. But only its own digest agrees with it in the
parts that move, and only its own is nearer than the frames on both sides by all that they differ.
"""

import math
from enum import Enum, auto
from itertools import pairwise

import numpy as np

from markwatch_common.arrays import Floats
from markwatch_common.marks.tiles import TileMask
from markwatch_receiver.estimators.digests.candidates import Candidate

_DISTANCES = (1, 2, 4, 8, 16, 32)
_LEAST_MOVING = 4  # tiles
_LEAST_APART = 2.0  # as a mean square, below which rounding rules
_SHARP = 0.4
_LEAST_SOUND = 0.25  # of the tiles of a ruined picture


class Proof(Enum):
    FIRM = auto()
    """The picture is of this very frame."""
    ALTERED = auto()
    """It moves as this frame does, but differs by more than coding explains."""
    STILL = auto()
    """Nothing moves, so any of the frames nearby gives the same figures."""
    LIKELY = auto()
    """Nothing speaks against it: the digests are still, or coding has worn the movement away."""
    NONE = auto()

    @property
    def pins_the_time(self) -> bool:
        return self in (Proof.FIRM, Proof.ALTERED)

    @property
    def is_doubtful(self) -> bool:
        """Whether a digest that comes later might fit better."""
        return self not in (Proof.FIRM, Proof.STILL)


def prove(own: Candidate, ignored: TileMask, *, is_at_an_edge: bool) -> Proof:
    """At an edge, a neighbour of the digest is absent, and might be the frame's own."""
    if own.view.thumbnail is None:  # version 1
        is_proved = _is_within_a_step(own, ignored) if is_at_an_edge else True
        return Proof.FIRM if is_proved else Proof.NONE
    shifts = np.abs(np.where(ignored, np.nan, own.tile_shifts()))
    tolerance = _tolerance(own)
    moving = shifts[(_ranges(own) > 4 * tolerance) & ~np.isnan(shifts)]
    if is_at_an_edge and _is_within_a_step(own, ignored):
        return Proof.FIRM
    if len(moving) < _LEAST_MOVING:
        if not is_at_an_edge and _sharp_sides(own, ignored) == [True, True]:
            return Proof.ALTERED if (shifts > 6 * tolerance).any() else Proof.FIRM
        return Proof.LIKELY if (shifts > 4 * tolerance).any() else Proof.STILL
    if is_at_an_edge:
        return Proof.NONE
    if np.median(moving) < tolerance:
        return Proof.FIRM
    if not (own.has_neighbour(-1) and own.has_neighbour(1)):
        return Proof.NONE
    # Ruin in most of the picture may drown the movement, which the soundest tiles still show.
    for left_out in (ignored, ~(shifts <= np.nanquantile(shifts, _LEAST_SOUND))):
        if True in (sides := _sharp_sides(own, left_out)) and False not in sides:
            return Proof.ALTERED
    return Proof.NONE


def is_only_coded(own: Candidate, ignored: TileMask) -> bool:
    """Whether coding alone could explain how the picture's tiles differ from the digest's."""
    if own.view.thumbnail is None:
        return True
    return not (np.abs(own.tile_shifts()[~ignored]) > 4 * _tolerance(own)).any()


def _tolerance(own: Candidate) -> float:
    """Coding keeps a tile's mean far better than its pixels."""
    tolerance = 0.5 + 0.1 * math.sqrt(own.error.usual_mse)
    return tolerance if own.view.alignment.tone is None else 3 * tolerance


def _ranges(own: Candidate) -> Floats:
    """Over which each tile's mean moves, in about a second each way."""
    steps = (0, *_DISTANCES, *(-one for one in _DISTANCES))
    slots = [slot for step in steps if (slot := own.store.neighbour(own.slot, step)) is not None]
    return np.asarray(np.ptp(own.store.thumbnails[slots], axis=0), np.float32)


def _residuals(own: Candidate, ahead: int, ignored: TileMask) -> Floats | None:
    slot = own.store.neighbour(own.slot, ahead)
    return None if slot is None else own.view.residuals(own.store, slot, own.error.parity, ignored)


def _mean_square(values: Floats) -> float:
    return float(values @ values) / max(len(values), 1)


def _sharp_sides(own: Candidate, ignored: TileMask) -> list[bool | None]:
    """Before and after: whether the error rises by what the digests differ. None if they do not."""
    base = own.view.residuals(own.store, own.slot, own.error.parity, ignored)
    error = _mean_square(base)

    def rises(side: int) -> bool | None:
        for distance in _DISTANCES:
            if (other := _residuals(own, side * distance, ignored)) is not None:
                apart = _mean_square(other - base)
                is_last = not own.has_neighbour(2 * side * distance) or distance == _DISTANCES[-1]
                if apart > max(error / 4 if is_last else error, _LEAST_APART):
                    return _mean_square(other) - error > _SHARP * apart
        return None

    return [rises(-1), rises(1)]


def _is_within_a_step(own: Candidate, ignored: TileMask) -> bool:
    """Whether it is clearly nearer to its digest than the digests there are to one another."""
    side = 1 if own.has_neighbour(1) else -1
    line = [_residuals(own, side * distance, ignored) for distance in range(3)]
    steps = [
        _mean_square(one - other)
        for one, other in pairwise(line)
        if one is not None and other is not None
    ]
    return bool(steps) and min(steps) > max(2 * own.error.mse, _LEAST_APART)
