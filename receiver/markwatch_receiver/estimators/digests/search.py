"""Searches for the alignment under which a picture fits a digest of version 3.

The tiles' means find the geometry to about a pixel, among thousands of digests, and tell how the
levels changed. The keyed sums then settle each margin, and must confirm the whole.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from markwatch_common.arrays import Floats
from markwatch_common.marks.tiles import SUMS, TileMask, borders
from markwatch_common.media.picture import Picture
from markwatch_common.signalling import Signalling
from markwatch_receiver.estimators.digests.candidates import field_phase, thumbnail_at
from markwatch_receiver.estimators.digests.changes import bars
from markwatch_receiver.estimators.digests.changes.alignment import (
    Alignment,
    shown_stripes,
    shown_tiles,
)
from markwatch_receiver.estimators.digests.changes.geometry import Axis, Geometry
from markwatch_receiver.estimators.digests.changes.level_fit import fitted_levels
from markwatch_receiver.estimators.digests.changes.thumbnail_fit import TileMeans
from markwatch_receiver.estimators.digests.digest_store import DigestStore
from markwatch_receiver.estimators.digests.similarity import outline_of
from markwatch_receiver.estimators.digests.tiled_view import TiledView
from markwatch_receiver.estimators.digests.view import Error

# What is left of the rows and the columns: by a cut to 4:3 or 14:9 either way, and by overscan.
_CROPS = ((1, 1), (1, 0.75), (0.75, 1), (1, 0.875), (0.875, 1), (0.92, 0.92), (0.8, 0.8))
_FINALISTS = 3
_UNEXPLAINED = 0.02  # of the thumbnail's variance, above which a fit is of another picture
_INSET, _NARROW_BAR = 4, 16
# What a geometry must gain in dB for each margin, and for being one that few chains have.
_MARGIN_DB, _LOPSIDED_DB, _FRACTION_DB, _SLIGHT_SCALE_DB = 0.1, 0.1, 0.4, 0.3
_MOST_ROUNDS = 6


class Search:
    """For one picture."""

    def __init__(
        self,
        picture: Picture,
        key: str,
        store: DigestStore,
        sent: Signalling | None,
        current: Alignment,
        ignored: TileMask,
    ) -> None:
        self._picture, self._key, self._store, self._sent = picture, key, store, sent
        self._current, self._ignored = current, ignored
        self.inside = bars.inside_bars(picture)
        self._may_be_curved = any(one and one.is_hdr for one in (sent, picture.signalling))
        self._errors: dict[Alignment, tuple[Error, int]] = {}
        self._slots: list[int] = []
        self._left_out = ignored

    def run(
        self, slots: Sequence[int], *, fits_means: bool, widely: bool, near: int | None
    ) -> Alignment:
        """`slots` are the likeliest digests so far. A wide search tries others, and far guesses."""
        start = self._current
        start = start._replace(geometry=_unblanked(start.geometry))
        rivals, self._slots = [], list(slots)
        if any(start.geometry.margins):  # in a pan, a wrong shift goes with a wrong digest
            beside = (self._store.neighbour(slots[0], ahead) for ahead in (-2, -1, 1, 2))
            self._slots += [slot for slot in beside if slot is not None]
        if fits_means:
            means = TileMeans(self._picture.luma, start.geometry.sent, self.inside)
            finalists = self._finalists(means, widely, near)
            if not finalists and widely and not slots:
                return self._current
            rivals = [geometry for geometry, _, _ in finalists]
            self._slots += [slot for _, slot, _ in finalists]
            if finalists:
                geometry, _, thumbnail = finalists[0]
                start = fitted_levels(
                    start, self._picture, self._sent, means, _edges(geometry), thumbnail
                )
        rivals = [*map(_rounded, rivals), *_from_bars(start.geometry, self.inside)]
        return self._with_blanking(self._settled(start, rivals))

    def _finalists(
        self, means: TileMeans, widely: bool, near: int | None
    ) -> list[tuple[Geometry, int, Floats]]:
        store, current = self._store, self._current.geometry
        starts = [_edges(current), _edges(Geometry.stretched(current.sent, current.received))]
        starts = list(np.unique([*starts, *(self._far_guesses() if widely else ())], axis=0))

        def alike(edges: Floats, count: int) -> list[int]:
            outline = outline_of(means.at(edges[None])[0].reshape(store.thumbnails.shape[1:]))
            return store.like_outline(outline, count, near) if widely else []

        pairs = [(one, slot) for one in starts for slot in {*self._slots[:2], *alike(one, 2)}]
        found = self._fit(means, [(edges, slot, None) for edges, slot in pairs])
        if not found:
            return []
        edges, best = _edges(found[0][0]), found[0][1]
        beside = (store.neighbour(best, ahead) for ahead in range(-2, 3))
        slots = {*self._slots, *alike(edges, 8), *(one for one in beside if one is not None)}
        has_fields = store.first_field(best) is not None and not self._current.is_woven(
            self._picture
        )
        parities = (None, 0, 1) if has_fields else (None,)
        found = self._fit(means, [(edges, *one) for one in product(slots, parities)]) or found
        least = _UNEXPLAINED * float(np.nanvar(found[0][2])) + 0.5
        return [one[:3] for one in found if one[3] < least][:_FINALISTS]

    def _fit(
        self, means: TileMeans, guesses: Sequence[tuple[Floats, int, int | None]]
    ) -> list[tuple[Geometry, int, Floats, float]]:
        """The best first, without those that no chain would make."""
        if not guesses:
            return []
        store, current = self._store, self._current.geometry
        sent = [thumbnail_at(store, slot, field_phase(store, slot, p))[0] for _, slot, p in guesses]
        thumbnails = np.where(self._ignored, np.nan, sent).reshape(len(sent), -1)
        starts = np.array([edges for edges, _, _ in guesses])
        fit, found = means.fit(starts, thumbnails, is_curved=self._may_be_curved), []
        for n in np.argsort(fit.costs)[: np.isfinite(fit.costs).sum()]:
            ends = fit.edges[n].reshape(2, 2).tolist()
            if any(end - start < 16 for start, end in ends):
                continue
            rows, columns = (
                Axis.between(*axis[:2], *two) for axis, two in zip(current, ends, strict=True)
            )
            geometry = Geometry(rows, columns)
            if self._is_possible(geometry):
                found.append((geometry, guesses[n][1], thumbnails[n], float(fit.costs[n])))
            if len(found) == _FINALISTS:
                break
        return found

    def _is_possible(self, geometry: Geometry) -> bool:
        is_possible = geometry.rows.is_possible and geometry.columns.is_possible
        return is_possible and bars.has_a_surround(self._picture.luma, geometry)

    def _far_guesses(self) -> Iterator[Floats]:
        geometry = self._current.geometry
        sent, received = np.array(geometry.sent), np.array(geometry.received)
        inside = np.reshape(self.inside, (2, 2))
        narrower_bars = np.minimum(inside[:, 0], received - inside[:, 1])
        wholes = (received, received - 2 * narrower_bars)
        sizes = [whole / crop for whole, crop in product(wholes, _CROPS)]
        sizes += [sent, received * (0.75, 1), received * (1, 0.75)]
        for size in sizes:
            yield np.stack([received - size, received + size], 1).ravel() / 2
        yield np.array([0, sent[0], 0, sent[1]], float)
        yield np.array(self.inside, float)
        shift = inside[:, 0] - (received - inside[:, 1])
        yield np.stack([shift, shift + received], 1).ravel().astype(float)

    def _settled(self, start: Alignment, rivals: list[Geometry]) -> Alignment:
        plain = Geometry.stretched(start.geometry.sent, start.geometry.received)
        geometries = [one for one in (start.geometry, plain, *rivals) if self._is_possible(one)]
        for geometry in geometries:
            self._left_out = self._left_out | ~shown_tiles(geometry, _INSET)
        if self._left_out.mean() > 0.9 or not self._slots:
            return self._current
        best = min((start._replace(geometry=one) for one in geometries), key=self._score)
        rows = plain.rows
        if rows.sent == 2 * rows.received and self._store.first_field(self._slots[0]) is not None:
            flat = best.geometry._replace(rows=rows)
            fields = best._replace(geometry=flat, single_field=True)
            best = min(best._replace(single_field=False), fields, key=self._score)
        best = self._descended(best, 1)
        if best != start:
            for step in (0.5, 0.25):
                best = self._descended(best, step)
        return best

    def gain_db(self, found: Alignment, geometry: Geometry | None = None) -> float:
        """After `run`: by how much its geometry, or else the given one, beats the current."""
        current = self._current
        if not self._errors:
            return 0
        old = found._replace(
            geometry=_unblanked(current.geometry), single_field=current.single_field
        )
        new = found._replace(geometry=_unblanked(geometry or found.geometry))
        return self._score(old) - self._score(new)

    def _descended(self, best: Alignment, step: float) -> Alignment:
        for _ in range(_MOST_ROUNDS):
            before = best
            for name in Geometry._fields:
                axis: Axis = getattr(best.geometry, name)
                moves = (best.geometry._replace(**{name: one}) for one in _moves(axis, step))
                tried = (best._replace(geometry=one) for one in moves if self._is_possible(one))
                best = min(best, *tried, best, key=self._score)
            if best == before:
                break
        return best

    def _score(self, alignment: Alignment) -> float:
        if alignment not in self._errors:
            view = TiledView(self._picture, self._key, alignment)
            errors = zip(
                view.errors(self._store, self._slots, self._left_out), self._slots, strict=True
            )
            self._errors[alignment] = min(errors, key=lambda pair: pair[0].misfit_db)
        geometry = alignment.geometry
        price = _price(geometry) / (2 if bars.pads_are_bars(geometry, self.inside) else 1)
        return self._errors[alignment][0].misfit_db + price

    def _with_blanking(self, found: Alignment) -> Alignment:
        """Leaves out what black bars cover, where the sender's picture was not black."""
        geometry, old = found.geometry, self._current.geometry
        inside = np.reshape(self.inside, (2, 2)).tolist()
        covered = [bars.blanked(axis, *span) for axis, span in zip(geometry, inside, strict=True)]
        if found not in self._errors or not np.any(covered):
            return found
        view = TiledView(self._picture, self._key, found)
        differences = view.differences(self._store, self._errors[found][1], None)
        axes, shown = [], shown_stripes(geometry)
        for n, axis in enumerate(geometry):
            held = old[n].blanked if geometry == _unblanked(old) else (0, 0)
            edges, counts = borders(axis.sent, SUMS[n + 1]), []
            # What was cropped off is filled in from the edge, and is as dark as the scene there.
            middles, (first, last) = (edges[:-1] + edges[1:]) / 2, axis.shown
            is_kept = (middles >= first) & (middles <= last)
            for side, (count, before) in enumerate(zip(covered[n], held, strict=True)):
                touched = is_kept & (edges[1:] > axis.sent - count if side else edges[:-1] < count)
                under = np.expand_dims(touched, 1 - n) & shown.any(n, keepdims=True)
                is_darkened = bool(under.any()) and _is_darkened(
                    differences[:, under], view.sums.ones[:, under], differences[:, shown]
                )
                # A dark scene hides whether the bar is still there, and widens it.
                stays = 0 < before <= count + 1 and not (is_darkened and count > 2 * before + 2)
                counts.append(before if stays else count * is_darkened)
            new = axis._replace(blanked=(counts[0], counts[1]))
            axes.append(new if new.is_usual else axis)
        return found._replace(geometry=Geometry(*axes))


def _is_darkened(gaps: Floats, ones: Floats, all_gaps: Floats) -> bool:
    """From the differences of some stripes' sums, and their sums of a plane of ones."""
    mse, shift = float(np.square(gaps).mean()), float((gaps * ones).sum() / np.square(ones).sum())
    return mse > 8 * float(np.median(np.square(all_gaps))) + 10 and shift < -0.1 * mse**0.5


def _price(geometry: Geometry) -> float:
    price = _FRACTION_DB * any(margin % 1 for margin in geometry.margins)
    for axis in geometry:
        price += _MARGIN_DB * (bool(axis.before) + bool(axis.after))
        price += _LOPSIDED_DB * (abs(axis.before) != abs(axis.after))
        price += 2 * _FRACTION_DB * bool(axis.scale == 1 and axis.before % 1)
        price += _SLIGHT_SCALE_DB * (0 < abs(axis.scale - 1) < 0.015)
    return price


def _edges(geometry: Geometry) -> Floats:
    return np.array([*geometry.rows.edges, *geometry.columns.edges], float)


def _unblanked(geometry: Geometry) -> Geometry:
    return Geometry(*(axis.with_margins(axis.before, axis.after) for axis in geometry))


def _from_bars(geometry: Geometry, inside: tuple[int, ...]) -> Iterator[Geometry]:
    """What narrow bars suggest: that they are padding, or that the picture has slid away."""
    (top, bottom), (left, right) = (
        (start, axis.received - end)
        for axis, start, end in zip(geometry, inside[::2], inside[1::2], strict=True)
    )
    if 0 < max(top, bottom, left, right) <= _NARROW_BAR:
        rows, columns = geometry
        yield Geometry(rows.with_margins(top, bottom), columns.with_margins(left, right))
        down, across = top - bottom, left - right
        yield Geometry(rows.with_margins(down, -down), columns.with_margins(across, -across))


def _rounded(geometry: Geometry) -> Geometry:
    return Geometry(*(one.with_margins(round(one.before), round(one.after)) for one in geometry))


def _moves(axis: Axis, step: float) -> Iterator[Axis]:
    """A shift or a zoom, either way. Margins that are there may also move alone, or go."""
    signs = [(1, -1), (-1, 1), (1, 1), (-1, -1)]
    if axis.before or axis.after:
        signs += [(1, 0), (-1, 0), (0, 1), (0, -1)]
        yield axis.with_margins(0, 0)
        if axis.before % 1 or axis.after % 1:
            yield axis.with_margins(math.floor(axis.before + 0.5), math.floor(axis.after + 0.5))
    for before, after in signs:
        yield axis.with_margins(axis.before + before * step, axis.after + after * step)
