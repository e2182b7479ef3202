"""Turns where the beacon's grid was found into a `Geometry`, and reads the beacon through one."""

import math
from collections.abc import Iterator

import numpy as np

from markwatch_common.arrays import Floats, Samples
from markwatch_common.marks import beacon
from markwatch_common.marks.beacon import GRID
from markwatch_common.marks.beacon_facts import SIZES, SourceForm, nearest_size
from markwatch_common.media.picture import Picture
from markwatch_receiver.estimators.beacon.search import Edges, Found
from markwatch_receiver.estimators.digests.changes.geometry import Axis, Geometry

_TOLERANCE_CELLS = 0.45  # about twice the error of an edge that was found
_CLEAR_Z = 20.0  # under which that error grows


def geometry_of(place: Found, shape: tuple[int, int], inside_bars: Edges) -> Geometry:
    """The simplest one that fits."""
    edges, size = place.edges, SourceForm.of_word(place.detection.word).size
    cells_off = _TOLERANCE_CELLS * max(_CLEAR_Z / place.detection.z, 1)
    geometry = Geometry(
        *(
            _simplest(
                sent,
                received,
                cells_off / cells,
                np.array(found) * received,
                np.array(lit) * received,
            )
            for sent, received, cells, found, lit in zip(
                SIZES[size],
                shape,
                GRID,
                (edges[:2], edges[2:]),
                (inside_bars[:2], inside_bars[2:]),
                strict=True,
            )
        )
    )
    if not any(geometry.margins) and nearest_size(*shape) == size:
        return Geometry.stretched(shape, shape)  # the beacon tells only the nearest listed size
    return geometry


def fitting(geometry: Geometry | None, shape: tuple[int, ...]) -> Geometry | None:
    """What was found holds only while the picture keeps its size."""
    return geometry if geometry and geometry.received == shape else None


def edges_of(geometry: Geometry) -> Edges:
    top, bottom, left, right = (edge / axis.received for axis in geometry for edge in axis.edges)
    return top, bottom, left, right


def group_sums(luma: Samples, key: str, geometry: Geometry) -> Floats:
    """Of the cells that are wholly in the picture."""
    pixels, cells = [], []
    for axis, count in zip(geometry, GRID, strict=True):
        side = axis.sent / count
        first, last = math.ceil(axis.kept[0] / side), math.floor(axis.kept[1] / side + 1e-6)
        cells.append(slice(first, last))
        pixels.append(slice(*(round(axis.to_received(cell * side)) for cell in (first, last))))
    return beacon.group_sums(luma[*pixels], key, (cells[0], cells[1]))


def levels(picture: Picture, origin: SourceForm, geometry: Geometry) -> Floats:
    """Of what is left of the source, at the source's scale."""
    place = (slice(*map(round, axis.place)) for axis in geometry)
    down, across = ((axis.kept[1] - axis.kept[0]) / axis.sent for axis in geometry)
    return origin.levels(
        picture.luma[*place], limited_range=picture.limited_range, shares=(down, across)
    )


def _simplest(sent: int, received: int, share_off: float, found: Floats, lit: Floats) -> Axis:
    start, end = map(float, found)
    tolerance = max(share_off * (end - start), 1)
    exact = Axis.between(sent, received, start, end)
    near = (
        axis
        for margins in _usual_margins(exact, round(float(lit[0])), round(received - float(lit[1])))
        if (axis := exact.with_margins(*margins)).is_possible
        and np.abs(np.array(axis.edges) - found).max() <= tolerance
    )
    return next(near, exact.with_margins(round(exact.before), round(exact.after)))


def _usual_margins(exact: Axis, bar_before: int, bar_after: int) -> Iterator[tuple[float, float]]:
    yield 0, 0
    total = exact.received - exact.sent  # at the source's own scale
    middle = round((exact.before - exact.after + total) / 2)
    for before in (total // 2, 0, total, bar_before, total - bar_after, middle):
        yield before, total - before
    yield (bar := max(bar_before, bar_after)), bar
    yield bar_before, bar_after
    yield (both := round((exact.before + exact.after) / 2)), both
