"""Hides the beacon in a video's frames. No frame waits for a later one."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from markwatch_common.arrays import Floats, Samples
from markwatch_common.errors import MediaError
from markwatch_common.marks import beacon
from markwatch_common.marks.beacon_facts import Smoothed, SourceForm, angles_of, nearest_size
from markwatch_common.marks.motion import CutDetector, grid_samples
from markwatch_common.maths.scaling import scaled
from markwatch_common.runtime.compiled import kernel, read_only

_FACTS_EVERY = 4  # frames
_UNITS = 32  # of the pattern, to a grey level

# The amplitude in grey levels: faint where the picture is flat and the eye would find it, and no
# stronger in texture than VMAF bears.
_FLAT, _TEXTURED = 0.58, 1.15
_FLAT_VARIANCE = 0.25


def _ordered_dither() -> NDArray[np.int16]:
    """Bayer's, 8 × 8, from 0 to just under a grey level."""
    order = np.zeros((1, 1), np.int16)
    for _ in range(3):
        order = np.block([[4 * order, 4 * order + 2], [4 * order + 3, 4 * order + 1]])
    return (order * _UNITS // 64).astype(np.int16)


_DITHER = _ordered_dither()


@dataclass(frozen=True)
class BeaconFrame:
    origin: SourceForm
    angles: Floats


class BeaconEmbedder:
    """Says what the beacon of each frame is to tell. The frames must come in order."""

    def __init__(self) -> None:
        self._cuts, self._smoothed = CutDetector(), Smoothed()
        self._since = 0
        self._telling: BeaconFrame | None = None

    def tell(self, luma: Samples, *, limited_range: bool) -> BeaconFrame:
        if not beacon.fits(luma):
            least = "×".join(map(str, beacon.LEAST_SIZE[::-1]))
            raise MediaError(f"the beacon needs a picture of {least} or more")
        self._since += 1
        if self._cuts.begins_shot(grid_samples(luma)):
            self._smoothed, self._telling = Smoothed(), None
        if self._telling is None or self._since >= _FACTS_EVERY:
            origin = SourceForm(nearest_size(*luma.shape), limited_range)
            levels = origin.levels(luma, limited_range=limited_range)
            angles = angles_of(self._smoothed.add(levels, self._since))
            self._telling, self._since = BeaconFrame(origin, angles), 0
        return self._telling


def with_beacon(luma: Samples, key: str, telling: BeaconFrame) -> Samples:
    """The reference. Black and white are left as they are, so that bars stay clean."""
    groups, signs = beacon.cells_of(key)
    noise = beacon.message_of(telling.origin.word, telling.angles).take(groups) * signs
    pattern = _pattern(noise, beacon.box_mean(noise, 1), beacon.texture_of(luma)[1])
    black, white = (16, 235) if telling.origin.limited_range else (0, 255)
    return _added(read_only(luma), read_only(scaled(pattern, *luma.shape)), _DITHER, black, white)


@kernel
def _pattern(noise: Floats, blurred: Floats, variance: Floats) -> Samples:
    """In _UNITS about 128. Its low frequencies are weakened: they show most and carry least."""
    pattern = np.empty(noise.shape, np.uint8)
    most = np.float32(_TEXTURED / _FLAT)
    for y in range(noise.shape[0]):
        for x in range(noise.shape[1]):
            gain = np.sqrt(np.sqrt(max(variance[y, x] / np.float32(_FLAT_VARIANCE), np.float32(1))))
            value = (noise[y, x] - np.float32(0.5) * blurred[y, x]) * min(gain, most)
            pattern[y, x] = np.uint8(np.float32(128.5) + value * np.float32(_FLAT * _UNITS))
    return pattern


@kernel
def _added(
    luma: Samples, pattern: Samples, dither: NDArray[np.int16], black: int, white: int
) -> Samples:
    height, width = luma.shape
    marked = np.empty((height, width), np.uint8)
    lines = np.empty((8, width), np.int16)
    for y in range(8):
        for x in range(width):
            lines[y, x] = dither[y, x % 8] - 128
    low, high = np.int16(black), np.int16(white)
    for y in range(height):
        source, change, line, target = luma[y], pattern[y], lines[y % 8], marked[y]
        for x in range(width):
            value = np.int16(source[x])
            moved = np.int16(value + (np.int16(change[x] + line[x]) >> 5))
            target[x] = min(max(moved, low), high) if low < value < high else value
    return marked
