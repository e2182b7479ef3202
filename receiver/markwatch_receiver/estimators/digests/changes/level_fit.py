"""Tells from the tiles' means how a chain changed the range, the matrix or the tone curve."""

from itertools import product

import numpy as np

from markwatch_common.arrays import Floats
from markwatch_common.media.picture import Picture
from markwatch_common.signalling import Signalling
from markwatch_receiver.estimators.digests.changes.alignment import Alignment
from markwatch_receiver.estimators.digests.changes.levels import (
    MatrixChange,
    matrix_changes,
    tone_curve,
)
from markwatch_receiver.estimators.digests.changes.thumbnail_fit import TileMeans, cost_of
from markwatch_receiver.estimators.features.ranges import CONVERSIONS, Conversion

_NEW_RANGE, _SWITCH = 4.0, 1.4  # times better than the way that holds
_UNCHANGED = 1.5  # a cost that coding alone can leave
_LEAST_SPREAD = 4.0  # of the tiles' means, under which they show no curve


def fitted_levels(
    current: Alignment,
    picture: Picture,
    flags: Signalling | None,
    means: TileMeans,
    edges: Floats,
    sent: Floats,
) -> Alignment:
    """`sent` is the thumbnail of the picture's digest, and `flags` are that digest's."""
    luma = means.at(edges[None])[0]
    known = ~np.isnan(luma + sent)
    matrices = matrix_changes(flags, picture.signalling) if picture.chroma else []
    chroma = _chroma_means(picture, current, edges) if matrices else np.zeros((2, len(luma)))

    def cost(way: tuple[Conversion | None, MatrixChange | None]) -> float:
        conversion, matrix = way
        levels = luma if matrix is None else luma + matrix.weights[0] @ chroma
        if conversion is not None:
            levels = (levels - conversion.offset) / conversion.gain
        return float(cost_of(levels - sent))

    def priced(way: tuple[Conversion | None, MatrixChange | None]) -> float:
        switches = (way[0] != current.conversion) + (way[1] != current.matrix)
        is_new_range = way[0] not in (None, current.conversion)
        return cost(way) * _SWITCH**switches * (_NEW_RANGE / _SWITCH if is_new_range else 1)

    conversion, matrix = min(product((None, *CONVERSIONS), (None, *matrices)), key=priced)
    straight = current._replace(conversion=conversion, matrix=matrix, tone=None)
    ranges = {(one or Signalling()).dynamic_range for one in (flags, picture.signalling)}
    if ranges == {"SDR"}:
        return straight
    is_new_curve = len(ranges) > 1 and current.tone is None and cost((None, None)) > _UNCHANGED
    if sent[known].std() < _LEAST_SPREAD and not is_new_curve:
        return current
    curve = tone_curve(luma[known], sent[known])
    curved = float(cost_of(np.interp(luma, range(256), list(curve)) - sent))
    if len(ranges) > 1:  # a change of range can pass for the curve in a scene of little contrast
        is_curved = cost((None, None)) > max(_UNCHANGED, 1.5 * curved)
    else:
        is_curved = cost((conversion, matrix)) > 4 * max(_UNCHANGED, curved)
    return current._replace(conversion=None, matrix=None, tone=curve) if is_curved else straight


def _chroma_means(picture: Picture, current: Alignment, edges: Floats) -> Floats:
    means = []
    for plane in picture.chroma or ():
        scales = np.repeat(np.divide(plane.shape, picture.luma.shape), 2)
        table = TileMeans(plane, current.geometry.sent, (0, plane.shape[0], 0, plane.shape[1]))
        means.append(table.at((edges * scales)[None])[0] - 128)
    return np.array(means)
