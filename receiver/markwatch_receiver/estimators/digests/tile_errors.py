"""What the search for overlays needs to know of each tile of a matched frame."""

from functools import partial

import numpy as np

from markwatch_common.arrays import Floats, Samples
from markwatch_common.marks.tiles import STRIPES, TILES, TileMask
from markwatch_receiver.estimators.digests.candidates import Candidate, thumbnail_at
from markwatch_receiver.estimators.digests.changes.alignment import shown_stripes
from markwatch_receiver.estimators.digests.changes.overlays import TileErrors
from markwatch_receiver.estimators.digests.tiled_view import TiledView

_RECENT_FRAMES = (0, 1, 2, 3, 5, 8, 12, 17, 23, 30, 40, 50)


def tile_errors(own: Candidate, view: TiledView, stripes: Floats, shifts: Floats) -> TileErrors:
    """A tile that is partly cropped gets the least shift that its hidden part cannot explain."""
    is_new, shown = partial(_is_new, own, view), shown_stripes(view.alignment.geometry)
    if view.shown.all():
        return TileErrors(stripes, _by_tile(stripes), shifts, is_new)
    shares, stripes = _by_tile(shown), stripes * shown
    sent, doubt = thumbnail_at(own.store, own.slot, own.phase)
    doubt = doubt + (1 - shares) * (2 * np.sqrt(_variances(view, view.sums.sums, view.means)) + 8)
    rough = view.means - sent
    shifts = np.where((shares > 0) & (shares < 1), rough - rough.clip(-doubt, doubt), shifts)
    return TileErrors(stripes, _by_tile(stripes) / np.maximum(shares, 1 / STRIPES), shifts, is_new)


def _is_new(own: Candidate, view: TiledView) -> TileMask:
    store, sums = own.store, view.sums.sums
    slots = [
        slot for back in _RECENT_FRAMES if (slot := store.neighbour(own.slot, -back)) is not None
    ]
    recent = store.thumbnails[slots]
    sent_variances = [
        _variances(view, sums - view.differences(store, slot, None), means)
        for slot, means in zip(slots[::3], recent[::3], strict=True)
    ]
    is_busier = _variances(view, sums, view.means) > 2 * np.max(sent_variances, 0) + 100
    is_beyond = (view.means < recent.min(0) - 2.0) | (view.means > recent.max(0) + 2.0)
    return np.asarray(is_busier | is_beyond)


def _variances(view: TiledView, sums: Floats, means: Floats | Samples) -> Floats:
    """Of each tile's pixels, roughly."""
    return _by_tile(np.square(sums - view.sums.ones * means.repeat(STRIPES, 0)).mean(0))


def _by_tile(stripes: Floats | TileMask) -> Floats:
    return np.asarray(stripes.reshape(TILES[0], STRIPES, -1).mean(1))
