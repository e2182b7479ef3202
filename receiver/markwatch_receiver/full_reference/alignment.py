"""Finds which frame of the reference each frame of a copy shows, by a Viterbi search.

A frame costs the log of how much worse it fits than it fits anywhere. Going on as the copy's clock
says is free, and a repeat or a jump has a price, so a still scene stays in step.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from markwatch_common.arrays import Floats, Samples
from markwatch_common.maths.scaling import scaled

UNPAIRED = -1
"""For a frame of the copy from before the reference's start, or after its end."""

_HEIGHT, _WIDTH = 36, 64
_ROUNDING = 0.2
_UNRELATED = 0.8  # of the copy's own energy
_NOISE = 0.03
_LAG = 0.3  # a starved encoder repeats blocks, so that an earlier frame fits this much better
_TIE_BREAK = 0.02
_DAMAGED_WEIGHT = 0.05  # concealment shows earlier frames
_STEP, _REPEAT, _SKIP, _JUMP_AHEAD, _JUMP_BACK = 0.1, 0.6, 0.6, 1.0, 3.0
_FREEZE = 0.4  # a repeat where the copy itself does not move
_OUTSIDE, _EDGE, _LATE_START = 0.45, 0.25, 0.2
_BLOCK_FRAMES, _LOOK_AHEAD_FRAMES, _SEARCH_FRAMES = 250, 50, 1500
_CLEARLY_BETTER = 1.4


@dataclass(frozen=True)
class AlignmentSample:
    """What the search needs of a frame."""

    thumbnail: Samples
    time_seconds: float
    damaged: bool = False

    @classmethod
    def of(
        cls, luma: Samples | None, time_seconds: float, *, damaged: bool = False
    ) -> "AlignmentSample":
        """None is for a frame that cannot be read."""
        if luma is None:
            return cls(np.zeros((_HEIGHT, _WIDTH), np.uint8), time_seconds, damaged=True)
        return cls(scaled(luma, _HEIGHT, _WIDTH).copy(), time_seconds, damaged)


def align(reference: Sequence[AlignmentSample], copy: Sequence[AlignmentSample]) -> list[int]:
    """For each frame of the copy, its index in the reference or `UNPAIRED`."""
    indices: list[int] = []
    whole = range(len(reference))
    for start in range(0, len(copy), _BLOCK_FRAMES):
        lead = min(start, 1)  # the frame before, whose index is settled
        block = copy[start - lead : start + _BLOCK_FRAMES + _LOOK_AHEAD_FRAMES]
        last = indices[-1] if indices else 0
        for near in dict.fromkeys(
            [whole[max(last - _SEARCH_FRAMES, 0) : last + _SEARCH_FRAMES], whole]
        ):
            first = last - near.start if lead else None
            path, fits = _align_block(reference[near.start : near.stop], block, first)
            if fits and (lead or near == whole):
                break
        indices += [near.start + state for state in path[lead : lead + _BLOCK_FRAMES]]
    return [index if index in whole else UNPAIRED for index in indices]


def first_shift(
    reference: Sequence[AlignmentSample], copy: Sequence[AlignmentSample]
) -> tuple[int, int] | None:
    """Of frames that were paired in order: the first that clearly shows another, and which one."""
    indices = np.array(align(reference, copy))
    whole = np.array([not sample.damaged for sample in copy])
    moved = np.flatnonzero((indices != np.arange(len(copy))) & (indices != UNPAIRED) & whole)
    if len(moved) < 2:
        return None
    originals, copies = _edges(reference), _edges(copy)[moved]
    in_order = np.square(copies - originals[moved]).mean(axis=1) + _ROUNDING
    aligned = np.square(copies - originals[indices[moved]]).mean(axis=1) + _ROUNDING
    if np.median(in_order / aligned) < _CLEARLY_BETTER:
        return None
    return int(moved[0]), int(indices[moved[0]])


def _align_block(
    reference: Sequence[AlignmentSample], copy: Sequence[AlignmentSample], first: int | None
) -> tuple[list[int], bool]:
    """Each frame's index, from -1 for before to the length for after, and whether most fit."""
    copies = _edges(copy)
    distances = _distances(reference, copies, np.ones(copies.shape[1], np.float32))
    # A logo or bars add the same to every distance. Look again, with less weight where they are.
    nearest = _edges([reference[index] for index in distances.argmin(axis=1)])
    errors = np.square(copies - nearest).mean(axis=0)
    weights = (copies.any(axis=0) + 1e-3) / (1 + np.square(errors / (8 * np.median(errors) + 1)))
    weights = (weights / weights.mean()).astype(np.float32)
    distances = _distances(reference, copies, weights)

    best = distances.min(axis=1, keepdims=True)
    is_related = best[:, 0] < _UNRELATED * (np.square(copies) @ weights) / len(weights)
    trust = is_related * np.array([_DAMAGED_WEIGHT if sample.damaged else 1 for sample in copy])
    excess = np.log(distances / best)
    is_later = np.arange(len(reference)) > distances.argmin(axis=1, keepdims=True)
    costs = np.maximum(excess - np.where(is_later, _LAG, _NOISE), 0) + _TIE_BREAK * excess
    costs = np.pad(costs, ((0, 0), (1, 1)), constant_values=_OUTSIDE) * trust[:, None]
    times = np.array([sample.time_seconds for sample in reference])
    steps = np.diff([sample.time_seconds for sample in copy])
    stands_still = np.square(np.diff(copies, axis=0)) @ weights / len(weights) < best[1:, 0]
    repeats = np.where(stands_still, _FREEZE, _REPEAT)
    return _cheapest_path(costs, times, steps, repeats, first), bool(is_related.mean() > 0.9)


def _edges(samples: Sequence[AlignmentSample]) -> Floats:
    """Differences of neighbouring samples, which motion changes and brightness does not."""
    planes = np.array([sample.thumbnail for sample in samples], np.float32)
    return np.hstack([np.diff(planes, axis=axis).reshape(len(planes), -1) for axis in (1, 2)])


def _distances(reference: Sequence[AlignmentSample], copies: Floats, weights: Floats) -> Floats:
    """The weighted mean squared difference of each copy from each frame of the reference."""
    parts = []
    for start in range(0, len(reference), _SEARCH_FRAMES):
        originals = _edges(reference[start : start + _SEARCH_FRAMES])
        energies = (np.square(copies) @ weights)[:, None] + np.square(originals) @ weights
        parts.append(energies - 2 * (copies * weights) @ originals.T)
    distances: Floats = np.maximum(np.hstack(parts) / len(weights), 0) + _ROUNDING
    return distances


def _cheapest_path(
    costs: Floats, times: Floats, steps: Floats, repeats: Floats, first: int | None
) -> list[int]:
    """The first and the last state stand for before the reference and after it.

    `steps` and `repeats` give the time to each next frame of the copy, and its price as a repeat.
    """
    states = np.arange(costs.shape[1])
    if first is None:
        totals = _LATE_START + 1e-7 * states  # of two frames that fit alike, the earlier
        totals[[0, 1, -1]] = _EDGE, 0, np.inf
        totals = totals + costs[0]
    else:
        totals = np.where(states == first + 1, 0, np.inf)
    midpoints = (times[1:] + times[:-1]) / 2
    origins: list[NDArray[np.int32]] = []
    for cost, seconds, repeat in zip(costs[1:], steps, repeats, strict=True):
        on_time = states.copy()
        on_time[1:-1] = np.searchsorted(midpoints, times - seconds) + 1
        if seconds > 0:
            on_time[1] = 0
        else:  # pictures have no clock
            on_time[1:-1] = states[:-2]
        is_record = totals <= np.minimum.accumulate(totals)
        best_before = np.maximum.accumulate(np.where(is_record, states, 0))
        anywhere = np.full_like(states, totals.argmin())
        ways = np.array([on_time, states - 1, states, states - 2, best_before, anywhere]).clip(0)
        prices = np.array([0, _STEP, repeat, _SKIP, _JUMP_AHEAD, _JUMP_BACK])
        sums = totals[ways] + prices[:, None]
        sums[1, -1] += _EDGE
        sums[1:, 0] = sums[2:, -1] = np.inf
        chosen = sums.argmin(axis=0)
        origins.append(ways[chosen, states].astype(np.int32))
        totals = sums[chosen, states] + cost
    path = [int(totals.argmin())]
    for origin in reversed(origins):
        path.append(int(origin[path[-1]]))
    return [state - 1 for state in reversed(path)]
