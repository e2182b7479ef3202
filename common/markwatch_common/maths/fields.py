"""The two fields of an interlaced frame. Parity 0 is the top field, which has the even rows."""

import numpy as np

from markwatch_common.arrays import Samples
from markwatch_common.runtime.compiled import kernel, read_only


def bobbed(frame: Samples, parity: int) -> Samples:
    """One field, with each missing row the mean of its neighbours.

    VMAF between two such pictures is within about a point of VMAF between well deinterlaced ones.
    Between fields of half the height it is up to 15 points higher.
    """
    return _bobbed(read_only(frame), parity)


@kernel
def _bobbed(frame: Samples, parity: int) -> Samples:
    height, width = frame.shape
    whole = np.empty((height, width), np.uint8)
    for y in range(height):
        step = (y + parity) % 2
        above, below = frame[abs(y - step)], frame[y + step if y + step < height else y - step]
        row = whole[y]
        for x in range(width):
            row[x] = (np.uint16(above[x]) + np.uint16(below[x]) + np.uint16(1)) >> 1
    return whole
