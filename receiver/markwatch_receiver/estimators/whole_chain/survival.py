"""How much of the mark is left, read from the DCT histogram.

A coefficient on a level with the right bit has cos(π · position on the ladder) equal to its bit's
sign. Noise spreads it over the neighbouring levels and the mean of that product falls, sooner
where the ladder's steps are small.

Every z below is a sum of terms whose weights do not depend on the bits, divided by its standard
deviation. With bits that the picture never carried, each term has a random sign.
"""

from copy import copy
from functools import cache, lru_cache

import numpy as np

from markwatch_common.arrays import Floats, Integers
from markwatch_common.marks import ladder
from markwatch_common.maths.watson import SENSITIVITY
from markwatch_common.runtime.compiled import inlined, kernel
from markwatch_common.terms import MAX_STRENGTH, MIN_STRENGTH
from markwatch_receiver.estimators.features.dct_histogram import CELL_SIZES, DctHistogram
from markwatch_receiver.estimators.whole_chain.coarse_quantizer import quantized_z

# Frequencies with about the same T have about the same ladder, so they are counted together, with
# sizes in units of T.
_BAND_OF = np.digitize(SENSITIVITY, [1.1, 1.6, 2.8, 5.0, 9.0])
_BANDS = int(_BAND_OF.max()) + 1
_BAND_UNITS = np.array([SENSITIVITY[1:][_BAND_OF[1:] == band].mean() for band in range(_BANDS)])
_SIZES = 2 ** np.arange(-5, 10, 1 / 96)
_nearest = np.rint(np.log2(CELL_SIZES / SENSITIVITY[:, None] / _SIZES[0]) * 96)
_PLACES = (_BAND_OF[:, None] * len(_SIZES) + np.maximum(_nearest, 0)).astype(np.uint16)
_LARGE_SIZE = 2.5
_IS_LARGE = np.tile(_SIZES > _LARGE_SIZE, _BANDS)

_TRIED_NOISE = np.array([0.4, 1.2, 3.0, 7.0])
"""A weighting is tried for each of these errors, in grey levels, as the real one is not known."""
_TRIED_STRENGTHS = np.union1d(
    np.geomspace(MIN_STRENGTH, MAX_STRENGTH, 200), np.arange(1, 41) * 0.05
)

_STEP_CLASSES = np.array([0.45, 0.7, 1.05, 1.6, 2.4, 3.6, 5.4, 8, 12, 18])
_CLASSES = len(_STEP_CLASSES) + 1
_TRIED_LOSSES = (0.96, 0.92, 0.87, 0.8)
"""Gains that a blur may leave at the lowest frequencies."""

_Four = tuple[np.float32, np.float32, np.float32, np.float32]

PROFILE_SIZE = 2 * _BANDS * _CLASSES + 3 * _CLASSES + 2 * len(_TRIED_LOSSES)


class Survival:
    """One picture's histogram, and the questions about the mark that can be put to it."""

    def __init__(self, histogram: DctHistogram, quantizers: list[Floats]) -> None:
        """`quantizers` are the tables that the picture is known, or seen, to have gone through."""
        self._histogram = histogram
        self._quantizers = quantizers
        self._least_size = 0.0
        self._tally, self._large_tally = _tallies(
            histogram.counts, histogram.excess, histogram.extents
        )
        self._quantized: dict[tuple[float, float, float], list[tuple[float, float]]] = {}

    def of_large_coefficients(self) -> "Survival":
        """The part that tells one ladder from another. Near zero all ladders are alike."""
        large = copy(self)
        large._tally, large._least_size = self._large_tally, _LARGE_SIZE
        return large

    def z(self, strength: float, gain: float = 1.0) -> float:
        """How many standard deviations the match with the key's bits lies above chance."""
        under_noise = _best_z(self._tally, _detector(strength, gain))
        return max(under_noise, self._z_under_quantizers(strength, gain))

    def z_left_by_quantizers(self, strength: float) -> float:
        """The z that a mark would have if the known quantizers were all that it had met."""
        return min(expected for _, expected in self._under_quantizers(strength, 1.0))

    def dependence(self) -> tuple[float, float]:
        """The z² that the best of all ladders could reach, and the standard error of that."""
        return _dependence(self._tally)

    def best_strength(self) -> float:
        """The strength whose ladder matches best. Slower than the other questions."""
        weights = _strength_scan()
        bands, sizes = np.divmod(self._tally[:, 0], len(_SIZES))
        counts = np.bincount(sizes, _BAND_UNITS[bands] ** 2 * self._tally[:, 1], len(_SIZES))
        excess = np.bincount(sizes, _BAND_UNITS[bands] * self._tally[:, 2], len(_SIZES))
        under_noise = weights @ excess / np.sqrt(np.maximum(np.square(weights) @ counts, 1e-12))
        quantized = [self._z_under_quantizers(float(tried), 1.0) for tried in _TRIED_STRENGTHS]
        return float(_TRIED_STRENGTHS[np.argmax(np.maximum(under_noise, quantized))])

    def profile(self, strength: float) -> Floats:
        """PROFILE_SIZE numbers that say how well the mark survived, by frequency and by step."""
        return _profile(self._tally, *_profile_templates(strength), _loss_templates(strength))

    def _z_under_quantizers(self, strength: float, gain: float) -> float:
        return max(z for z, _ in self._under_quantizers(strength, gain))

    def _under_quantizers(self, strength: float, gain: float) -> list[tuple[float, float]]:
        if (question := (strength, gain, self._least_size)) not in self._quantized:
            levels, histogram = ladder.levels(strength) * gain, self._histogram
            counted = histogram.counts, histogram.excess, histogram.extents
            self._quantized[question] = [
                quantized_z(*counted, steps, levels, self._least_size) for steps in self._quantizers
            ]
        return self._quantized[question]


def _phases_and_steps(strength: float, gain: float) -> tuple[Floats, Floats]:
    """π · position for each size, and the ladder's step in grey levels for each band and size."""
    sizes = _SIZES / gain
    _, levels = ladder.signed_levels(strength)
    steps = np.interp(sizes, (levels[:-1] + levels[1:]) / 2, np.diff(levels))
    return np.pi * ladder.position(sizes, strength), _BAND_UNITS[:, None] * steps


def _kept(noise: Floats | float, steps: Floats) -> Floats:
    """The share of the cosine that an error leaves. Coding errors have heavy tails, so this falls
    more gently than a Gaussian's characteristic function."""
    share: Floats = 1 / (1 + (np.pi * noise / steps) ** 2 / 4) ** 2
    return np.where(share > 1e-6, share, 0)


@lru_cache(maxsize=64)
def _detector(strength: float, gain: float) -> Floats:
    """As (places, tried noises)."""
    phases, steps = _phases_and_steps(strength, gain)
    weights = _kept(_TRIED_NOISE[:, None, None], steps) * np.cos(phases)
    return np.ascontiguousarray(weights.reshape(len(_TRIED_NOISE), -1).T, np.float32)


@cache
def _strength_scan() -> Floats:
    ladders = (_phases_and_steps(float(strength), 1.0) for strength in _TRIED_STRENGTHS)
    return np.array([_kept(1.2, steps[2]) * np.cos(phases) for phases, steps in ladders])


@lru_cache(maxsize=16)
def _profile_templates(strength: float) -> tuple[np.ndarray, Floats, Floats]:
    phases, steps = _phases_and_steps(strength, 1.0)
    classes = np.arange(_BANDS)[:, None] * _CLASSES + np.digitize(steps, _STEP_CLASSES)
    return classes.astype(np.uint8).ravel(), np.cos(phases, dtype="f4"), np.sin(phases, dtype="f4")


@lru_cache(maxsize=16)
def _loss_templates(strength: float) -> Floats:
    """As (the places of the two lowest bands, tried losses)."""
    ladders = (_phases_and_steps(strength, gain) for gain in _TRIED_LOSSES)
    weights = [(_kept(3.0, steps[:2]) * np.cos(phases)).ravel() for phases, steps in ladders]
    return np.column_stack(weights).astype(np.float32)


@kernel
def _tallies(counts: Floats, excess: Floats, extents: Integers) -> tuple[Integers, Integers]:
    """A row of place, count and excess for each band and size that has any coefficient.

    The second tally has the large sizes alone.
    """
    sums = np.zeros((_BANDS * len(_SIZES), 2), np.float32)
    for k in range(1, 64):
        for cell in range(extents[k]):
            sums[_PLACES[k, cell], 0] += counts[k, cell]
            sums[_PLACES[k, cell], 1] += excess[k, cell]
    tally, large = np.empty((len(sums), 3), np.int32), np.empty((len(sums), 3), np.int32)
    rows = large_rows = 0
    for place in range(len(sums)):
        tally[rows, 0] = large[large_rows, 0] = place
        tally[rows, 1] = large[large_rows, 1] = sums[place, 0]
        tally[rows, 2] = large[large_rows, 2] = sums[place, 1]
        rows += sums[place, 0] > 0
        large_rows += (sums[place, 0] > 0) & _IS_LARGE[place]
    return tally[:rows], large[:large_rows]


@kernel
def _best_z(tally: Integers, weights: Floats) -> float:
    matches = variances = np.float32(0), np.float32(0), np.float32(0), np.float32(0)
    for row in range(len(tally)):
        at = np.uint32(tally[row, 0])
        a, b, c, d = weights[at, 0], weights[at, 1], weights[at, 2], weights[at, 3]
        variances = _added(variances, (a * a, b * b, c * c, d * d), np.float32(tally[row, 1]))
        matches = _added(matches, (a, b, c, d), np.float32(tally[row, 2]))
    best = -np.inf
    for tried in range(4):
        best = max(best, matches[tried] / np.sqrt(max(float(variances[tried]), 1e-12)))
    return best


@inlined
def _added(sums: _Four, terms: _Four, times: np.float32) -> _Four:
    """One for each of the tried noises, kept in registers."""
    (a, b, c, d), (p, q, r, s) = sums, terms
    return a + p * times, b + q * times, c + r * times, d + s * times


@kernel
def _dependence(tally: Integers) -> tuple[float, float]:
    reachable = variance = 0.0
    for row in range(len(tally)):
        count, excess = float(tally[row, 1]), float(tally[row, 2])
        weight = 1 / (count + 3)
        reachable += weight * (excess * excess - count)
        variance += 2 * weight * weight * count * (count - 1)
    return reachable, np.sqrt(variance)


@kernel
def _profile(
    tally: Integers, classes: Integers, cosines: Floats, sines: Floats, losses: Floats
) -> Floats:
    cells, tried = _BANDS * _CLASSES, len(_TRIED_LOSSES)
    sums, lossy = np.zeros((3, cells)), np.zeros((2, 2 * tried))
    for row in range(len(tally)):
        place, count, excess = np.uint32(tally[row, 0]), tally[row, 1], tally[row, 2]
        band, size = divmod(place, np.uint32(len(_SIZES)))
        sums[0, classes[place]] += excess * cosines[size]
        sums[1, classes[place]] += excess * sines[size]
        sums[2, classes[place]] += count
        for n in range(tried if band < 2 else 0):
            lossy[0, 2 * n + band] += losses[place, n] * excess
            lossy[1, 2 * n + band] += abs(losses[place, n]) * count
    profile = np.empty(PROFILE_SIZE)
    # The added counts draw a mean of few coefficients toward zero.
    for cell in range(cells):
        profile[cell] = np.arcsinh(8 * sums[0, cell] / (sums[2, cell] + 30))
        profile[cells + cell] = np.arcsinh(8 * sums[1, cell] / (sums[2, cell] + 30))
    by_class = profile[2 * cells :]
    for kind in range(_CLASSES):
        cosine = counted = 0.0
        for cell in range(kind, cells, _CLASSES):
            cosine, counted = cosine + sums[0, cell], counted + sums[2, cell]
        by_class[kind] = np.arcsinh(30 * cosine / (counted + 30))
        by_class[_CLASSES + kind] = -np.log(max(1 - cosine / (counted + 30), 0.01))
        by_class[2 * _CLASSES + kind] = np.log1p(counted) / 4
    for n in range(2 * tried):
        by_class[3 * _CLASSES + n] = np.arcsinh(8 * lossy[0, n] / (lossy[1, n] + 10))
    return profile
