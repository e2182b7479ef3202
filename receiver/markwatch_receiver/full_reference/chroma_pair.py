"""Brings the chroma of two frames to 4:2:0 at their `LumaPair`'s size, for a model that sees it."""

from dataclasses import replace
from typing import Any

import numpy as np

from markwatch_common.media.planes import Plane, Planes
from markwatch_receiver.estimators.digests.changes.geometry import Geometry
from markwatch_receiver.full_reference.luma_pair import LumaPair, at_depth, scaled_plane
from markwatch_receiver.full_reference.placement import cut_to_common_part

_LIMITED_GAIN = 224 / 255


def chroma_pairs(
    reference: Planes, received: Planes, luma: LumaPair, geometry: Geometry | None
) -> tuple[Plane, ...]:
    """The reference's Cb, the received Cb, and the same of Cr. A frame with none is grey."""
    depth, found = luma.depth, list[Plane]()
    height, width = ((side + 1) // 2 for side in luma.reference.shape)
    for number in range(2):
        sent, copy = (_as_luma(planes, number, depth) for planes in (reference, received))
        if geometry is not None:
            sent, copy = cut_to_common_part(_like(sent, reference), _like(copy, received), geometry)
        original, other = (scaled_plane(one.luma, height, width, depth) for one in (sent, copy))
        if luma.is_range_undone:
            gain, grey = _LIMITED_GAIN ** (1 if reference.limited_range else -1), 2 ** (depth - 1)
            values = np.rint((other.astype(np.float32) - grey) * gain + grey)
            other = values.clip(0, 2**depth - 1).astype(other.dtype)
        found += [original, other]
    return tuple(found)


def _as_luma(planes: Planes, number: int, depth: int) -> Planes:
    grey: Any = np.full((16, 16), 2 ** (planes.depth - 1), planes.luma.dtype)
    plane = replace(planes, luma=planes.chroma[number] if planes.chroma else grey)
    return replace(plane, luma=at_depth(plane, depth), depth=depth)


def _like(plane: Planes, whole: Planes) -> Planes:
    height, width = whole.luma.shape
    return replace(plane, luma=scaled_plane(plane.luma, height, width, plane.depth))
