"""The digests that a frame may belong to, and its error against each."""

import math
from typing import NamedTuple

import numpy as np

from markwatch_common.arrays import Floats
from markwatch_common.marks.digest import Digest
from markwatch_common.marks.sketch import Sketch
from markwatch_common.maths.psnr import CAP_MSE, psnr_of_mse
from markwatch_receiver.estimators.digests import similarity
from markwatch_receiver.estimators.digests.digest_store import DigestStore
from markwatch_receiver.estimators.features.ranges import CONVERSIONS, Conversion

COUNT = 8
RUINED_DB = 24.0
"""Below this, the sums alone no longer tell a frame's digest from its neighbours'."""

_ARM = 1.7  # deviations, for a 90 % interval


class Candidate(NamedTuple):
    store: DigestStore
    slot: int
    digest: Digest
    name: tuple[int, int]
    sketch: Sketch
    conversion: Conversion | None
    mse: float
    margin: float
    """The arm of the 90 % interval of `mse`."""
    misfit_db: float
    """What the choice between a frame's candidates goes by."""

    @property
    def psnr_db(self) -> float:
        return psnr_of_mse(self.mse)

    @property
    def gain(self) -> float:
        return _gain_and_offset(self.conversion)[0]

    def has_neighbour(self, ahead: int) -> bool:
        return self.store.slot_of(self.digest.run, self.digest.sequence + ahead) is not None

    def correlation(self) -> float:
        """1 for the same picture and 0 for unrelated ones. Flat pictures count as the same."""
        gain, offset = _gain_and_offset(self.conversion)
        shift = (self.sketch.mean - offset) / gain - self.digest.mean
        variances = (self.sketch.deviation / gain) ** 2 + self.digest.deviation**2
        is_unknown = math.isinf(self.margin) or (abs(shift) > 16 and variances < 16)
        return 0 if is_unknown else 1 - (self.mse + self.margin - shift**2) / (variances + 4)

    def cell_errors(self) -> Floats:
        """Between the thumbnails."""
        assert self.sketch.detail is not None
        thumbnail = _undone(self.sketch.detail.thumbnail, self.conversion)
        return thumbnail - self.store.thumbnail(self.slot)

    def resemblance(self) -> float:
        """Of the thumbnails, which version 1 lacks."""
        if self.sketch.detail is None:
            return 0
        outline = similarity.outline_of(self.sketch.detail.thumbnail)
        return similarity.resemblance(outline, self.store.outline(self.slot))


def candidates(
    store: DigestStore, sketch: Sketch, expected: list[int], near: int | None = None
) -> list[Candidate]:
    """The `expected` slots and the likeliest others, with a change of range undone.

    The others are sought in all the store, or only `near` one slot.
    """
    if sketch.detail is None:
        by_range = {c: _candidates(store, sketch, c, expected, near) for c in (None, *CONVERSIONS)}
        errors = {c: min(one.mse for one in found) for c, found in by_range.items()}
        return by_range[min(errors, key=lambda c: errors[c] * (2 if c else 1))]
    thumbnail = sketch.detail.thumbnail
    slots = [*expected, *store.like_outline(similarity.outline_of(thumbnail), COUNT, near)]
    listed = np.array(slots)

    def error(conversion: Conversion | None) -> float:
        least = store.least_gap(_undone(thumbnail, conversion), listed)
        return (least + 0.25) * (2 if conversion else 1)

    # A conversion's error is at least 0.5.
    conversion = None if error(None) <= 0.5 else min((None, *CONVERSIONS), key=error)
    return _candidates(store, sketch, conversion, slots, near)


def _candidates(
    store: DigestStore,
    sketch: Sketch,
    conversion: Conversion | None,
    slots: list[int],
    near: int | None,
) -> list[Candidate]:
    gain, offset = _gain_and_offset(conversion)
    step, count = sketch.step, len(sketch.sums)
    sums = sketch.sums if conversion is None else (sketch.sums - offset * sketch.signs) / gain
    # Halves round up, so for an even step a code stands for half a grey level less.
    codes: Floats = (sums + (step + 1) % 2 / 2) / step
    slots = list(dict.fromkeys([*slots, *store.like_codes(codes, COUNT, near)]))
    unit = step**2 * count / (sketch.width * sketch.height)
    rounding = (1 - step**-2) / 12
    errors = [
        (max((squares - rounding) * unit, CAP_MSE / 4), _ARM * deviation * unit)
        for squares, deviation in store.mean_squares(codes, slots)
    ]

    def candidate(slot: int, mse: float, margin: float, misfit_db: float) -> Candidate:
        digest = store[slot]
        name = digest.run, digest.sequence
        return Candidate(store, slot, digest, name, sketch, conversion, mse, margin, misfit_db)

    if sketch.detail is None or psnr_of_mse(min(errors)[0]) > RUINED_DB:
        return [
            candidate(slot, mse, margin, -psnr_of_mse(mse))
            for slot, (mse, margin) in zip(slots, errors, strict=True)
        ]
    found, thumbnail = [], _undone(sketch.detail.thumbnail, conversion)
    for slot, (mse, margin) in zip(slots, errors, strict=True):
        sent = store.thumbnail(slot)
        if margin > mse / 5:
            variances = (sketch.deviation / gain) ** 2 + store[slot].deviation ** 2
            mse = max(similarity.unrelated_mse(thumbnail, sent, variances), mse / 2)
            margin = mse / 5
        misfit_db = similarity.mismatch_db(thumbnail, sent) - psnr_of_mse(mse)
        found.append(candidate(slot, mse, margin, misfit_db))
    return found


def _undone(values: Floats, conversion: Conversion | None) -> Floats:
    return values if conversion is None else (values - conversion.offset) / conversion.gain


def _gain_and_offset(conversion: Conversion | None) -> tuple[float, float]:
    return (conversion.gain, conversion.offset) if conversion else (1.0, 0.0)
