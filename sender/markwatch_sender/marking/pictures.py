"""Marks whole pictures and video frames, keeping all that is not luma."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from markwatch_common.arrays import Samples
from markwatch_common.maths.colour import luma_of, to_full_range
from markwatch_common.media.picture import Picture, to_rgb
from markwatch_common.media.planes import Planes, to_8_bits
from markwatch_sender.marking.embedding import mark_luma, mark_rgb


def mark_picture(picture: Picture, key: str, strength: float) -> tuple[Samples, Samples]:
    """The marked samples, grey or RGB as the picture is, and their reference."""
    if picture.rgb is None and picture.chroma is None:
        luma = to_full_range(picture.luma) if picture.limited_range else picture.luma
        reference = mark_luma(luma, key, strength)
        return reference, reference
    marked = mark_rgb(to_rgb(picture), key, strength)
    return marked, luma_of(marked)


def mark_planes(planes: Planes, mark: Callable[[Samples], Samples]) -> tuple[Planes, Samples]:
    """The marked frame and its reference. Deeper samples keep their low bits."""
    luma = to_8_bits(planes.luma, planes.depth)
    reference = mark(luma)
    if planes.depth == 8:
        return replace(planes, luma=reference), reference
    change = reference.astype(np.int32) - luma
    deep = (change << (planes.depth - 8)) + np.minimum(planes.luma, 255 << (planes.depth - 8))
    return replace(planes, luma=np.maximum(deep, 0).astype(np.uint16)), reference
