"""All that is undone before a picture is held against its digest."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from markwatch_common.arrays import Samples
from markwatch_common.marks.tiled_sketch import Chroma, chroma_shape
from markwatch_common.marks.tiles import STRIPES, SUMS, TILES, TileMask, borders
from markwatch_common.maths.colour import mapped
from markwatch_common.media.picture import Picture
from markwatch_receiver.estimators.digests.changes.geometry import Axis, Geometry
from markwatch_receiver.estimators.digests.changes.levels import MatrixChange, ToneCurve
from markwatch_receiver.estimators.features.ranges import Conversion


class Alignment(NamedTuple):
    geometry: Geometry
    conversion: Conversion | None = None
    matrix: MatrixChange | None = None
    tone: ToneCurve | None = None
    single_field: bool = False
    """Whether each received picture is one field, of half the frame's height."""
    by_field: bool = False
    """Whether the picture is interlaced, so that a scaler must keep its fields apart."""

    @classmethod
    def plain(cls, sent: tuple[int, ...], received: tuple[int, ...]) -> "Alignment":
        return cls(Geometry.stretched(sent, received))

    @property
    def as_is(self) -> "Alignment":
        """With only a rescale and a change of range."""
        return Alignment(
            Geometry.stretched(self.geometry.sent, self.geometry.received), self.conversion
        )

    def is_woven(self, picture: Picture) -> bool:
        """Whether the picture says that it holds two fields. One that does not may still do so."""
        return not self.single_field and bool(
            picture.signalling and picture.signalling.is_interlaced
        )

    def undo(self, picture: Picture) -> tuple[Samples, Chroma]:
        """The luma; and the chroma, if that had to be made for it."""
        luma = self._placed(picture.luma, self.geometry.sent)
        if self.conversion is not None:
            luma = self.conversion.undo(luma)
        if self.matrix is not None and (chroma := self.undo_chroma(picture)):
            luma, cb, cr = self.matrix.undo(luma, *chroma)
            return luma, (cb, cr)
        return luma if self.tone is None else mapped(luma, self.tone), ()

    def undo_chroma(self, picture: Picture) -> Chroma:
        """As 4:2:0, and still in the received matrix."""
        shape = chroma_shape(self.geometry.sent)
        planes = (self._placed(plane, shape) for plane in picture.chroma or ())
        return tuple(map(self.conversion.undo_chroma, planes) if self.conversion else planes)

    def _placed(self, plane: Samples, shape: tuple[int, int]) -> Samples:
        geometry, (height, width) = self.geometry, shape
        if self.single_field:
            return geometry.undo(plane, ((height + 1) // 2, width)).repeat(2, 0)[:height]
        if not self.by_field or (geometry.rows.scale == 1 and len(plane) <= height + 16):
            return geometry.undo(plane, shape)
        woven = np.empty(shape, np.uint8)
        for parity in (0, 1):
            woven[parity::2] = geometry.undo(plane[parity::2], (len(woven[parity::2]), width))
        return woven


@lru_cache(maxsize=256)
def shown_stripes(geometry: Geometry, inset: int = 0) -> TileMask:
    """Those that lie wholly in what is shown, at least `inset` pixels from its edges.

    A tile that has lost most of its stripes has none, since it could not show an overlay.
    """

    def within(axis: Axis, parts: int) -> TileMask:
        edges, (first, last) = borders(axis.sent, parts), axis.shown
        return (edges[:-1] >= first + inset) & (edges[1:] <= last - inset)

    rows = within(geometry.rows, SUMS[1])
    rows &= (rows.reshape(-1, STRIPES).mean(1) >= 0.5).repeat(STRIPES)
    return np.outer(rows, within(geometry.columns, SUMS[2]))


@lru_cache(maxsize=256)
def shown_tiles(geometry: Geometry, inset: int = 0) -> TileMask:
    return np.asarray(shown_stripes(geometry, inset).reshape(TILES[0], STRIPES, -1).all(1))
