"""What the sender computes of a frame for a digest of version 3."""

import math
from dataclasses import dataclass
from typing import TypeAlias

from markwatch_common.arrays import Floats, Samples
from markwatch_common.marks.motion import cell_centres
from markwatch_common.marks.sketch import SPOTS
from markwatch_common.marks.tiles import TileSums, has_tiles, tile_sums
from markwatch_common.marks.zones import ZonedBands, zoned_bands
from markwatch_common.maths.fields import bobbed
from markwatch_common.maths.scaling import scaled
from markwatch_common.signalling import Signalling

Chroma: TypeAlias = tuple[Samples, ...]
"""Cb and Cr, or nothing."""


@dataclass(frozen=True, repr=False)
class TiledSketch:
    width: int
    height: int
    luma: TileSums
    chroma: tuple[TileSums, ...]
    signalling: Signalling | None
    frame_bands: ZonedBands
    field_bands: tuple[ZonedBands, ...]
    """Of an interlaced frame's top field and bottom field, each filled up to a whole frame."""
    spots: Floats
    """As `Detail.spots`."""

    @property
    def mean(self) -> float:
        return self.luma.mean

    @property
    def deviation(self) -> float:
        return min(math.sqrt(self.luma.variance), 128)


def tiled_sketch(
    luma: Samples, key: str, chroma: Chroma = (), signalling: Signalling | None = None
) -> TiledSketch:
    bands, half = zoned_bands(luma, key)
    parities = (0, 1) if signalling and signalling.is_interlaced else ()
    return TiledSketch(
        luma.shape[1],
        luma.shape[0],
        luma_sums(luma, key),
        chroma_sums(chroma, key, luma.shape),
        signalling,
        bands,
        tuple(zoned_bands(bobbed(luma, parity), key)[0] for parity in parities),
        spots_of(half),
    )


def luma_sums(luma: Samples, key: str) -> TileSums:
    return tile_sums(luma, key, "of luma 3")


def chroma_sums(chroma: Chroma, key: str, shape: tuple[int, ...]) -> tuple[TileSums, ...]:
    """At the size that 4:2:0 gives them in a picture of that shape. A small picture has none."""
    if not has_tiles(*(size := chroma_shape(shape))):
        return ()
    return tuple(tile_sums(scaled(plane, *size), key, "of chroma 3") for plane in chroma)


def chroma_shape(shape: tuple[int, ...]) -> tuple[int, int]:
    return (shape[0] + 1) // 2, (shape[1] + 1) // 2


def spots_of(half: Floats) -> Floats:
    """From the half-size plane of `zoned_bands`."""
    return half.take(cell_centres(*half.shape, *SPOTS)) / 2
