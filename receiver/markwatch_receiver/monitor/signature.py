"""Enough of a frame to tell whether it is black, or the same as another."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from markwatch_common.arrays import Samples
from markwatch_common.media.picture import Picture

_SAMPLES = 16_384
_GOLDEN_RATIO = (1 + 5**0.5) / 2


@dataclass(frozen=True, eq=False)
class Signature:
    """Single samples and not averages, so that their differences estimate the whole plane's."""

    samples: Samples
    shape: tuple[int, int]
    limited_range: bool

    def dark_share(self, level: float) -> float:
        """The share of the samples that are no further than `level` up their range."""
        limit = 16 + level * 219 if self.limited_range else level * 255
        return int(np.count_nonzero(self.samples <= int(limit))) / self.samples.size

    def difference(self, other: "Signature") -> float:
        """The mean absolute difference, on freezedetect's scale from 0 to 1."""
        if self.shape != other.shape:
            return 1.0
        gaps = np.maximum(self.samples, other.samples) - np.minimum(self.samples, other.samples)
        return int(gaps.sum(dtype=np.uint32)) / gaps.size / 256


def signature_of(picture: Picture) -> Signature:
    shape = picture.height, picture.width
    return Signature(picture.luma[_places(*shape)], shape, picture.limited_range)


@lru_cache(maxsize=32)
def _places(height: int, width: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """A Fibonacci lattice. It visits all rows and columns evenly, where a grid could miss a line
    of text, or keep to one place in each block."""
    if height * width <= _SAMPLES:
        return np.divmod(np.arange(height * width), width)
    steps = np.arange(_SAMPLES)
    return steps * height // _SAMPLES, (steps * _GOLDEN_RATIO % 1 * width).astype(np.intp)
