"""Rows of a picture in studio-range YCbCr, rounded to 8 bits, by way of the RGB that is shown."""

import numpy as np
from numpy.typing import NDArray

from markwatch_common.arrays import Integers, Samples
from markwatch_common.media.picture import Picture
from markwatch_common.runtime.compiled import inlined, kernel

_FROM_RGB = np.array(
    [[65.481, 128.553, 24.966], [-37.797, -74.203, 112.0], [112.0, -93.786, -18.214]], np.float32
) / np.float32(255)
_OFFSETS = np.array([16, 128, 128], np.float32)


def studio_rows(picture: Picture, rows: Integers) -> Samples:
    """(3, rows, width). Chroma is brought to full size as libjpeg does it."""
    planes = np.empty((3, len(rows), picture.width), np.uint8)
    if picture.rgb is not None:
        planes[:] = np.moveaxis(picture.rgb[rows], 2, 0)
        _from_rgb(planes.reshape(3, -1))
    else:
        picture.luma.take(rows, 0, planes[0], "clip")
        if picture.chroma is None:
            planes[1:] = 128
        for target, chroma in zip(planes[1:], picture.chroma or (), strict=False):
            near, far = _neighbours(rows, picture.height, len(chroma))
            _upsample(chroma[near], chroma[far], target)
        _through_rgb(planes.reshape(3, -1), picture.limited_range)
    return planes


@kernel
def _neighbours(rows: Integers, height: int, chroma_height: int) -> tuple[Integers, Integers]:
    """The nearest chroma row for each row, and the next nearest where chroma is at half height."""
    factor, last = round(height / chroma_height), chroma_height - 1
    near, far = np.empty_like(rows), np.empty_like(rows)
    for n in range(len(rows)):
        near[n] = min(rows[n] // factor, last)
        far[n] = min(max(near[n] + (rows[n] % 2 * 2 - 1) * (factor == 2), 0), last)
    return near, far


@kernel
def _upsample(near: Samples, far: Samples, target: Samples) -> None:
    width, full = near.shape[1], target.shape[1]
    mixed = np.empty(width + 2, np.int16)
    doubled = np.empty(width, np.uint16)
    for y in range(len(target)):
        a, b, out = near[y], far[y], target[y]
        for x in range(width):
            mixed[x + 1] = 3 * np.int16(a[x]) + np.int16(b[x])
        if width == (full + 1) // 2:
            mixed[0], mixed[width + 1] = mixed[1], mixed[width]
            for x in range(width):
                left = np.uint16(3 * mixed[x + 1] + mixed[x] + 8) >> np.uint16(4)
                right = np.uint16(3 * mixed[x + 1] + mixed[x + 2] + 7) >> np.uint16(4)
                doubled[x] = left | (right << np.uint16(8))
            pairs = doubled.view(np.uint8)
            for x in range(full):
                out[x] = pairs[x]
        else:
            for x in range(full):
                out[x] = (mixed[1 + (x if width == full else x * width // full)] + 2) >> 2


@inlined
def _shown(value: np.float32) -> np.float32:
    level = min(max(np.int32(value + np.float32(0.5)), np.int32(0)), np.int32(255))
    return np.float32(level)


@inlined
def _studio(part: int, r: np.float32, g: np.float32, b: np.float32) -> np.uint8:
    """It cannot leave the range of a byte."""
    weights, offset = _FROM_RGB, _OFFSETS[part] + np.float32(0.5)
    value = weights[part, 0] * r + weights[part, 1] * g + weights[part, 2] * b + offset
    return np.uint8(np.int32(value))


@kernel
def _through_rgb(planes: NDArray[np.uint8], limited: bool) -> None:
    black = np.float32(16 if limited else 0)
    gain = np.float32(255 / 219 if limited else 1)
    chroma_gain = np.float32(255 / 224 if limited else 1)
    first, second, third = planes[0], planes[1], planes[2]
    for i in range(len(first)):
        y = (np.float32(first[i]) - black) * gain
        cb = (np.float32(second[i]) - np.float32(128)) * chroma_gain
        cr = (np.float32(third[i]) - np.float32(128)) * chroma_gain
        r, b = _shown(y + np.float32(1.402) * cr), _shown(y + np.float32(1.772) * cb)
        g = _shown(y - np.float32(0.344136) * cb - np.float32(0.714136) * cr)
        first[i], second[i], third[i] = (
            _studio(0, r, g, b),
            _studio(1, r, g, b),
            _studio(2, r, g, b),
        )


@kernel
def _from_rgb(planes: NDArray[np.uint8]) -> None:
    first, second, third = planes[0], planes[1], planes[2]
    for i in range(len(first)):
        r, g, b = np.float32(first[i]), np.float32(second[i]), np.float32(third[i])
        first[i], second[i], third[i] = (
            _studio(0, r, g, b),
            _studio(1, r, g, b),
            _studio(2, r, g, b),
        )
