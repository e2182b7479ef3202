"""What a beacon tells of its source: the size and range, and three angles that measure its detail.

The receiver computes the same angles from its own picture, so it needs only the difference, and an
angle may wrap around many times. docs/reference/beacon-format.md gives the format.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from markwatch_common.arrays import Floats, Samples
from markwatch_common.marks.bands import facts_of
from markwatch_common.maths.colour import LIMITED_GAIN
from markwatch_common.maths.scaling import scaled

_WIDTHS = {
    144: (256,),
    180: (320,),
    216: (384,),
    240: (320, 426),
    270: (480,),
    288: (352, 512),
    360: (480, 640),
    432: (768,),
    480: (480, 544, 640, 720, 854),
    540: (720, 960),
    576: (480, 544, 720, 1024),
    640: (360,),
    720: (720, 960, 1280),
    768: (1024, 1366),
    800: (1920,),
    900: (1600,),
    960: (540, 1280),
    1080: (1080, 1280, 1440, 1920, 2048),
    1200: (1920,),
    1280: (720,),
    1440: (2560,),
    1600: (3840,),
    1920: (1080,),
    2160: (3840, 4096),
    3840: (2160,),
}
SIZES = tuple((height, width) for height, widths in _WIDTHS.items() for width in widths)

WORDS = 2 * len(SIZES)

RADIANS = np.array(
    [
        [[2, 2, 0, 0, 0, 0], [2, 2, 0, 0, 0, 0], [0] * 6, [0] * 6],
        [[0] * 6, [1.5, 1.5, 0, 0, 0, 0], [2, 2, 0, 0, 0, 0], [3, 3, 0, 0, 0, 0]],
        [[0, 0, 0, 0, 4, 0], [0, 0, 0, 0, 4, 0], [0] * 6, [0] * 6],
    ]
).reshape(3, -1)
"""For each angle, its share of each level: fine edges, coarse edges, and texture."""

_KEPT = [0, 1, 2, 3, 5, 6]  # the faintest texture is partly the beacon itself
_FLOORS = np.array([0, 0, 0, 0.3, 0.01, 0.01])
_SMOOTHING_FRAMES = 12


class SourceForm(NamedTuple):
    size: int
    """Its place in SIZES."""
    limited_range: bool

    @property
    def word(self) -> int:
        return 2 * self.size + self.limited_range

    @classmethod
    def of_word(cls, word: int) -> "SourceForm":
        return cls(word // 2, bool(word % 2))

    def levels(
        self, luma: Samples, *, limited_range: bool, shares: tuple[float, float] = (1, 1)
    ) -> Floats:
        """Of a picture that is brought to this size and range, or to these shares of its sides."""
        gain = LIMITED_GAIN ** (limited_range - self.limited_range)
        height, width = SIZES[self.size]
        return levels_of(luma, round(height * shares[0]), round(width * shares[1]), gain)


@lru_cache(maxsize=64)
def nearest_size(height: int, width: int) -> int:
    """Its place in SIZES."""
    return int(np.square(np.log(np.array(SIZES) / (height, width))).sum(1).argmin())


def levels_of(luma: Samples, height: int, width: int, gain: float = 1) -> Floats:
    """The logs of the picture's facts at that size and with the gain undone, as (4 scales, 6)."""
    facts = facts_of(scaled(luma, height, width), gain)
    facts[:, :3] = np.cbrt(facts[:, :3]) + 0.3
    levels: Floats = np.log(facts[:, _KEPT] + _FLOORS)
    return levels


class Smoothed:
    """The levels of the current shot. Both ends smooth alike, so that the angles turn slowly."""

    def __init__(self) -> None:
        self.levels: Floats | None = None

    def add(self, levels: Floats, frames_since: int) -> Floats:
        if self.levels is not None:
            levels = levels + (self.levels - levels) * math.exp(-frames_since / _SMOOTHING_FRAMES)
        self.levels = levels
        return levels


def angles_of(levels: Floats) -> Floats:
    """In radians."""
    angles: Floats = RADIANS @ levels.ravel()
    return angles
