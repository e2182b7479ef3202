"""How much of the mark is left, read from a census.

A coefficient on a level with the right bit has cos(π · position on the ladder) equal to its bit's
sign. Noise spreads it over the neighbouring levels and the mean of that product falls, sooner
where the ladder's steps are small.

Every z below is a sum of terms whose weights do not depend on the bits, divided by its standard
deviation. With bits that the picture never carried, each term has a random sign.
"""

from copy import copy
from functools import cache, lru_cache

import numpy as np

from markwatch_common.arrays import Floats
from markwatch_common.marks import ladder
from markwatch_common.maths.watson import SENSITIVITY
from markwatch_common.runtime.compiled import kernel
from markwatch_common.terms import MAX_STRENGTH, MIN_STRENGTH
from markwatch_receiver.estimators.features.census import CELL_SIZES, Census
from markwatch_receiver.estimators.whole_chain.coarse_quantizer import quantized_z

# Frequencies with about the same T have about the same ladder, so they are counted together, with
# sizes in units of T.
_BAND_OF = np.digitize(SENSITIVITY, [1.1, 1.6, 2.8, 5.0, 9.0])
_BANDS = int(_BAND_OF.max()) + 1
_BAND_UNITS = np.array([SENSITIVITY[1:][_BAND_OF[1:] == band].mean() for band in range(_BANDS)])
_SIZES = 2 ** np.arange(-5, 10, 1 / 96)
_nearest = np.rint(np.log2(CELL_SIZES / SENSITIVITY[:, None] / _SIZES[0]) * 96)
_PLACES = (_BAND_OF[:, None] * len(_SIZES) + np.maximum(_nearest, 0)).astype(np.uint32).ravel()
_LARGE_SIZE = 2.5
_LARGE = np.tile(_SIZES > _LARGE_SIZE, _BANDS).astype(np.float32)

_TRIED_NOISE = np.array([0.4, 1.2, 3.0, 7.0])
"""A weighting is tried for each of these errors, in grey levels, as the real one is not known."""
_TRIED_STRENGTHS = np.union1d(
    np.geomspace(MIN_STRENGTH, MAX_STRENGTH, 200), np.arange(1, 41) * 0.05
)

_STEP_CLASSES = np.array([0.45, 0.7, 1.05, 1.6, 2.4, 3.6, 5.4, 8, 12, 18])
_CLASSES = len(_STEP_CLASSES) + 1
_TRIED_LOSSES = (0.96, 0.92, 0.87, 0.8)
"""Gains that a blur may leave at the lowest frequencies."""

PROFILE_SIZE = 2 * _BANDS * _CLASSES + 3 * _CLASSES + 2 * len(_TRIED_LOSSES)


class Survival:
    """One picture's census, and the questions about the mark that can be put to it."""

    def __init__(self, census: Census, quantizers: list[Floats]) -> None:
        """`quantizers` are the tables that the picture is known, or seen, to have gone through."""
        self._census = census
        self._quantizers = quantizers
        self._least_size = 0.0
        self._counts = _by_band(census.counts.ravel(), _PLACES, _BANDS * len(_SIZES))
        self._excess = _by_band(census.excess.ravel(), _PLACES, _BANDS * len(_SIZES))

    def of_large_coefficients(self) -> "Survival":
        """The part that tells one ladder from another. Near zero all ladders are alike."""
        large = copy(self)
        large._counts, large._excess = self._counts * _LARGE, self._excess * _LARGE
        large._least_size = _LARGE_SIZE
        return large

    def z(self, strength: float, gain: float = 1.0) -> float:
        """How many standard deviations the match with the key's bits lies above chance."""
        return max(self._z_under_noise(strength, gain), self._z_under_quantizers(strength, gain))

    def z_left_by_quantizers(self, strength: float) -> float:
        """The z that a mark would have if the known quantizers were all that it had met."""
        return min(expected for _, expected in self._under_quantizers(strength, 1.0))

    def dependence(self) -> tuple[float, float]:
        """The z² that the best of all ladders could reach, and the standard error of that."""
        counts, excess = self._counts, self._excess
        weights = 1 / (counts + 3)
        spread = np.sqrt(2 * (weights * weights) @ (counts * (counts - 1)))
        return float(weights @ (excess * excess - counts)), float(spread)

    def best_strength(self) -> float:
        """The strength whose ladder matches best. Slower than the other questions."""
        weights = _strength_scan()
        excess = _BAND_UNITS @ self._excess.reshape(_BANDS, -1)
        counts = _BAND_UNITS**2 @ self._counts.reshape(_BANDS, -1)
        under_noise = _standardized(weights @ excess, np.square(weights) @ counts)
        quantized = [self._z_under_quantizers(float(tried), 1.0) for tried in _TRIED_STRENGTHS]
        return float(_TRIED_STRENGTHS[np.argmax(np.maximum(under_noise, quantized))])

    def profile(self, strength: float) -> Floats:
        """PROFILE_SIZE numbers that say how well the mark survived, by frequency and by step."""
        classes, cosines, sines = _profile_templates(strength)
        counts, cosine, sine = (
            _by_band(values, classes, _BANDS * _CLASSES).reshape(_BANDS, _CLASSES)
            for values in (self._counts, self._excess * cosines, self._excess * sines)
        )
        # The added count draws a mean of few coefficients toward zero.
        by_band = np.stack([cosine, sine]) / (counts + 30)
        pooled = cosine.sum(axis=0) / (counts.sum(axis=0) + 30)
        lowest = slice(0, 2 * len(_SIZES))
        weights = _loss_templates(strength)
        losses = (weights * self._excess[lowest].reshape(2, -1)).sum(axis=2) / (
            (np.abs(weights) * self._counts[lowest].reshape(2, -1)).sum(axis=2) + 10
        )
        return np.concatenate(
            [
                np.arcsinh(by_band * 8).ravel(),
                np.arcsinh(pooled * 30),
                -np.log(np.maximum(1 - pooled, 0.01)),
                np.log1p(counts.sum(axis=0)) / 4,
                np.arcsinh(losses * 8).ravel(),
            ]
        )

    def _z_under_noise(self, strength: float, gain: float) -> float:
        weights, squares = _detector(strength, gain)
        return float(_standardized(weights @ self._excess, squares @ self._counts).max())

    def _z_under_quantizers(self, strength: float, gain: float) -> float:
        return max(z for z, _ in self._under_quantizers(strength, gain))

    def _under_quantizers(self, strength: float, gain: float) -> list[tuple[float, float]]:
        levels = ladder.levels(strength) * gain
        counts, excess = self._census.counts, self._census.excess
        return [
            quantized_z(counts, excess, steps, levels, self._least_size)
            for steps in self._quantizers
        ]


def _standardized(match: Floats, variance: Floats) -> Floats:
    z: Floats = match / np.sqrt(np.maximum(variance, 1e-12))
    return z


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
def _detector(strength: float, gain: float) -> tuple[Floats, Floats]:
    phases, steps = _phases_and_steps(strength, gain)
    weights = _kept(_TRIED_NOISE[:, None, None], steps) * np.cos(phases)
    weights = weights.reshape(len(_TRIED_NOISE), -1).astype(np.float32)
    return weights, np.square(weights)


@cache
def _strength_scan() -> Floats:
    ladders = (_phases_and_steps(float(strength), 1.0) for strength in _TRIED_STRENGTHS)
    return np.array([_kept(1.2, steps[2]) * np.cos(phases) for phases, steps in ladders])


@lru_cache(maxsize=16)
def _profile_templates(strength: float) -> tuple[np.ndarray, Floats, Floats]:
    phases, steps = _phases_and_steps(strength, 1.0)
    classes = np.arange(_BANDS)[:, None] * _CLASSES + np.digitize(steps, _STEP_CLASSES)
    phases = np.tile(phases, _BANDS).astype(np.float32)
    return classes.astype(np.uint32).ravel(), np.cos(phases), np.sin(phases)


@lru_cache(maxsize=16)
def _loss_templates(strength: float) -> Floats:
    ladders = (_phases_and_steps(strength, gain) for gain in _TRIED_LOSSES)
    return np.array([_kept(3.0, steps[:2]) * np.cos(phases) for phases, steps in ladders], "f4")


@kernel
def _by_band(values: Floats, places: np.ndarray, size: int) -> Floats:
    """`np.bincount(places, values, size)`, without its conversions."""
    sums = np.zeros(size, np.float32)
    for i in range(len(values)):
        sums[places[i]] += values[i]
    return sums
