"""The digests that a frame may belong to, and its error against each."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from markwatch_common.arrays import Floats
from markwatch_common.marks.digest import Digest
from markwatch_common.marks.tiles import TILES, TileMask
from markwatch_common.maths.psnr import psnr_of_mse
from markwatch_receiver.estimators.digests import similarity
from markwatch_receiver.estimators.digests.digest_store import DigestStore
from markwatch_receiver.estimators.digests.view import COUNT, Error, View

NO_TILES: TileMask = np.zeros(TILES, bool)


class Candidate(NamedTuple):
    store: DigestStore
    slot: int
    digest: Digest
    name: tuple[int, int]
    view: View
    error: Error

    @property
    def psnr_db(self) -> float:
        return psnr_of_mse(self.error.mse)

    @property
    def phase(self) -> float:
        """How far its time is from the middle of the sender's frame, in frames."""
        return field_phase(self.store, self.slot, self.error.parity)

    def has_neighbour(self, ahead: int) -> bool:
        return self.store.neighbour(self.slot, ahead) is not None

    def correlation(self) -> float:
        """1 for the same picture and 0 for unrelated ones. Flat pictures count as the same."""
        shift, (mse, margin, *_) = self.view.mean - self.digest.mean, self.error
        variances = self.view.deviation**2 + self.digest.deviation**2
        is_unknown = math.isinf(margin) or (abs(shift) > 16 and variances < 16)
        return 0 if is_unknown else 1 - (mse + margin - shift**2) / (variances + 4)

    def tile_shifts(self) -> Floats:
        """By how much each tile is brighter than it was sent. NaN where it is not shown."""
        assert self.view.thumbnail is not None
        sent, doubt = thumbnail_at(self.store, self.slot, self.phase)
        shifts = self.view.thumbnail - sent
        return shifts - shifts.clip(-doubt, doubt) if self.phase else shifts

    def resemblance(self) -> float:
        """Of the thumbnails, which version 1 lacks."""
        if self.view.thumbnail is None:
            return 0
        outline = similarity.outline_of(self.view.thumbnail)
        return similarity.resemblance(outline, self.store.outline(self.slot))


def field_phase(store: DigestStore, slot: int, parity: int | None) -> float:
    return 0 if parity is None else -0.25 if parity == store.first_field(slot) else 0.25


def thumbnail_at(store: DigestStore, slot: int, phase: float) -> tuple[Floats, Floats | float]:
    """The sender's thumbnail at a field's time, and how far off that may be.

    A digest has the mean of both fields, so its neighbours must say which way each tile changes.
    At worst, all of that change falls between the two fields.
    """
    own = store.thumbnails[slot].astype(np.float32)
    if not phase:
        return own, 0
    before, after = (store.neighbour(slot, ahead) for ahead in (-1, 1))
    rise = own - store.thumbnails[slot if before is None else before]
    next_rise = store.thumbnails[slot if after is None else after] - own
    return own + phase * (rise + next_rise) / 2, np.maximum(np.abs(rise), np.abs(next_rise)) * 0.75


def candidates(
    store: DigestStore, view: View, expected: list[int], ignored: TileMask, near: int | None = None
) -> list[Candidate]:
    """The `expected` slots and the likeliest others: of all the store, or only `near` one slot."""
    slots = [*expected, *view.like_codes(store, near)]
    if view.thumbnail is not None:
        slots += store.like_outline(similarity.outline_of(view.thumbnail), COUNT, near)
    found = held_against(store, view, slots, ignored)
    best = min(found, key=lambda one: one.error.misfit_db).slot
    beside = {store.neighbour(best, ahead) for ahead in (-1, 1)}.difference(slots)
    return found + held_against(store, view, (one for one in beside if one is not None), ignored)


def held_against(
    store: DigestStore, view: View, slots: Iterable[int], ignored: TileMask = NO_TILES
) -> list[Candidate]:
    if not (slots := list(dict.fromkeys(slots))):
        return []
    return [
        Candidate(store, slot, (digest := store[slot]), (digest.run, digest.sequence), view, error)
        for slot, error in zip(slots, view.errors(store, slots, ignored), strict=True)
    ]
