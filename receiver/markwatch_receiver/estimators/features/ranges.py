"""The two changes of range that a chain may make, and how to undo them."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from markwatch_common.arrays import Samples
from markwatch_common.maths.colour import (
    LIMITED_GAIN,
    chroma_to_full_range,
    chroma_to_limited_range,
    to_full_range,
    to_limited_range,
)
from markwatch_receiver.causes import Cause, CauseKind
from markwatch_receiver.measurement import RangeChange


@dataclass(frozen=True)
class Conversion:
    """received = gain × sent + offset."""

    name: RangeChange
    gain: float
    offset: float
    undo: Callable[[Samples], Samples]
    undo_chroma: Callable[[Samples], Samples]

    @property
    def gain_db(self) -> float:
        """What undoing it adds to the PSNR of an error that was made after it."""
        return 20 * math.log10(self.gain)

    @property
    def cause(self) -> Cause:
        return CauseKind.RANGE_UNDONE(self.name.replace("_", " "))


CONVERSIONS = (
    Conversion(
        "limited_to_full",
        1 / LIMITED_GAIN,
        -16 / LIMITED_GAIN,
        to_limited_range,
        chroma_to_limited_range,
    ),
    Conversion("full_to_limited", LIMITED_GAIN, 16, to_full_range, chroma_to_full_range),
)
