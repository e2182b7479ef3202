"""The quantizer ladder that carries the mark (Brandão and Queluz, section 3).

Dividing the paper's recursion by T(i, j) leaves the same ladder for every AC frequency, so it is
kept once, in units of T. It is signed: level -1-l is minus level l, and so the two levels nearest
zero carry opposite bits. A level's bit is its number modulo 2.
"""

from functools import lru_cache

import numpy as np

from markwatch_common.arrays import Floats, Integers
from markwatch_common.maths.watson import CONTRAST_EXPONENT

LOWEST_OCTAVE, HIGHEST_OCTAVE = -6, 11
"""Powers of two that bound every level that 8-bit samples can reach, at any allowed strength."""


@lru_cache(maxsize=256)
def levels(strength: float) -> Floats:
    """Q_0, Q_1, … in units of T(i, j), to beyond the largest coefficient."""
    rungs = [strength / 2]
    while rungs[-1] <= 2.0**HIGHEST_OCTAVE:
        rungs.append(rungs[-1] + strength * rungs[-1] ** CONTRAST_EXPONENT)
    ladder = np.array(rungs)
    ladder.flags.writeable = False
    return ladder


def signed_levels(strength: float) -> tuple[Integers, Floats]:
    """Every level's number and value, in rising order."""
    positive = levels(strength)
    return np.arange(-len(positive), len(positive)), np.concatenate([-positive[::-1], positive])


def position(values: Floats, strength: float) -> Floats:
    """Where values, in units of T, lie on the ladder: a whole number on a level."""
    numbers, ladder = signed_levels(strength)
    found: Floats = np.interp(values, ladder, numbers)
    return found


def nearest_with_bit(values: Floats, bits: Integers, strength: float) -> Floats:
    """Of the two levels around each value, in units of T, the one that carries the bit."""
    numbers, ladder = signed_levels(strength)
    below = np.clip(np.searchsorted(ladder, values, side="right") - 1, 0, len(ladder) - 2)
    chosen: Floats = ladder[below + (numbers[below] + bits) % 2]
    return chosen
