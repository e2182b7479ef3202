"""What lies around the programme in a received picture."""

import math

import numpy as np

from markwatch_common.arrays import Samples
from markwatch_common.media.picture import Picture
from markwatch_receiver.estimators.digests.changes.geometry import Axis, Geometry

_SAMPLES = 64
_DARK_SHARE = 0.85  # of a bar's line, which leaves room for a logo
_NARROW = 3  # pixels, in which coding hides what a surround is like
_PLAIN_LEVELS = 5.0


def inside_bars(picture: Picture) -> tuple[int, int, int, int]:
    """The top, bottom, left and right of what is between black bars, a third of it at least."""
    level, found = 24 if picture.limited_range else 18, []
    for lines in (picture.luma, picture.luma.T):
        samples, most = lines[:, :: max(lines.shape[1] // _SAMPLES, 1)], len(lines) // 3
        is_lit = (samples <= level).mean(1) < _DARK_SHARE
        before, after = (int(np.r_[side[:most], True].argmax()) for side in (is_lit, is_lit[::-1]))
        found += [before, len(lines) - after]
    return found[0], found[1], found[2], found[3]


def has_a_surround(luma: Samples, geometry: Geometry) -> bool:
    """Whether its padding is on both sides, or else plain.

    A camera that pans also shifts the picture, but brings more of the scene into view.
    """
    return all(map(_has_a_surround, (luma, luma.T), geometry))


def blanked(axis: Axis, start: int, end: int) -> tuple[int, int]:
    """The sender's pixels at each end that bars cover, where they leave from `start` to `end`."""
    before = math.ceil(axis.to_sent(start)) if start > axis.place[0] + 0.5 else 0
    after = axis.sent - math.floor(axis.to_sent(end)) if end < axis.place[1] - 0.5 else 0
    return before, after


def is_unlike_a_pan(geometry: Geometry) -> bool:
    """A decoder that conceals a lost frame in a pan also leaves the picture a few pixels off."""
    is_wide = max(map(abs, geometry.margins)) > 2 * _NARROW
    return is_wide or all(axis.before * axis.after >= 0 for axis in geometry)


def pads_are_bars(geometry: Geometry, inside: tuple[int, ...]) -> bool:
    """Whether it has padding, and all of that is as wide as the black bars that were found."""
    top, bottom, left, right = inside
    widths = top, geometry.rows.received - bottom, left, geometry.columns.received - right
    pads = [(pad, bar) for pad, bar in zip(geometry.margins, widths, strict=True) if pad > 0]
    return bool(pads) and all(bar > 0 and abs(bar - pad) <= 1 for pad, bar in pads)


def _has_a_surround(lines: Samples, axis: Axis) -> bool:
    if min(axis.before, axis.after) > _NARROW or (width := int(max(axis[2:4]))) <= _NARROW:
        return True
    outer, inner = (0, width // 2) if axis.before > axis.after else (-1, -1 - width // 2)
    return float(np.abs(lines[outer].astype(np.int16) - lines[inner]).mean()) < _PLAIN_LEVELS
