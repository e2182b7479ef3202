"""The digests that a frame may belong to, and its error against each."""

import math
from dataclasses import dataclass

import numpy as np

from markwatch_common.arrays import Floats
from markwatch_common.marks.digest import Digest
from markwatch_common.marks.sketch import Sketch
from markwatch_common.maths.psnr import CAP_MSE, psnr_of_mse
from markwatch_receiver.estimators.digests import likeness
from markwatch_receiver.estimators.digests.digest_store import DigestStore
from markwatch_receiver.estimators.features.ranges import CONVERSIONS, Conversion

COUNT = 8
RUINED_DB = 24.0
"""Below this, the sums alone no longer tell a frame's digest from its neighbours'."""

_ARM = 1.7  # deviations, for a 90 % interval
_WRAPPING_SQUARES = 36.0**2  # from here, the differences of codes begin to overflow a byte
_RADIANS = 2 * math.pi / 256


@dataclass(frozen=True)
class Candidate:
    store: DigestStore
    slot: int
    sketch: Sketch
    conversion: Conversion | None
    mse: float
    doubt: float
    """The arm of the 90 % interval of `mse`."""
    misfit_db: float
    """What the choice between a frame's candidates goes by."""

    @property
    def digest(self) -> Digest:
        return self.store[self.slot]

    @property
    def name(self) -> tuple[int, int]:
        return self.digest.run, self.digest.sequence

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
        is_unknown = math.isinf(self.doubt) or (abs(shift) > 16 and variances < 16)
        return 0 if is_unknown else 1 - (self.mse + self.doubt - shift**2) / (variances + 4)

    def cell_errors(self) -> Floats:
        """Between the thumbnails."""
        assert self.sketch.detail is not None
        thumbnail = _undone(self.sketch.detail.thumbnail, self.conversion)
        return thumbnail - self.store.thumbnail(self.slot)

    def resemblance(self) -> float:
        """Of the thumbnails, which version 1 lacks."""
        if self.sketch.detail is None:
            return 0
        outline = likeness.outline_of(self.sketch.detail.thumbnail)
        return likeness.resemblance(outline, self.store.outline(self.slot))


def candidates(store: DigestStore, sketch: Sketch, expected: list[int]) -> list[Candidate]:
    """The `expected` slots and the likeliest others, with a change of range undone."""
    if sketch.detail is None:
        by_range = {c: _candidates(store, sketch, c, expected) for c in (None, *CONVERSIONS)}
        errors = {c: min(one.mse for one in found) for c, found in by_range.items()}
        return by_range[min(errors, key=lambda c: errors[c] * (2 if c else 1))]
    thumbnail = sketch.detail.thumbnail
    slots = [*expected, *store.like_outline(likeness.outline_of(thumbnail), COUNT)]
    sent = np.array([store.thumbnail(slot) for slot in slots])

    def error(conversion: Conversion | None) -> float:
        least = float(np.abs(_undone(thumbnail, conversion) - sent).mean((1, 2)).min())
        return (least + 0.25) * (2 if conversion else 1)

    return _candidates(store, sketch, min((None, *CONVERSIONS), key=error), slots)


def _candidates(
    store: DigestStore, sketch: Sketch, conversion: Conversion | None, slots: list[int]
) -> list[Candidate]:
    gain, offset = _gain_and_offset(conversion)
    step, count = sketch.step, len(sketch.sums)
    # Halves round up, so for an even step a code stands for half a grey level less.
    codes: Floats = ((sketch.sums - offset * sketch.signs) / gain + (step + 1) % 2 / 2) / step
    slots = list(dict.fromkeys([*slots, *store.like_codes(codes, COUNT)]))
    unit = step**2 * count / (sketch.width * sketch.height)
    rounding = (1 - step**-2) / 12
    errors = [
        (max((squares - rounding) * unit, CAP_MSE / 4), _ARM * deviation * unit)
        for squares, deviation in _mean_squares(store.differences(codes, slots))
    ]
    if sketch.detail is None or psnr_of_mse(min(errors)[0]) > RUINED_DB:
        return [
            Candidate(store, slot, sketch, conversion, mse, doubt, -psnr_of_mse(mse))
            for slot, (mse, doubt) in zip(slots, errors, strict=True)
        ]
    found, thumbnail = [], _undone(sketch.detail.thumbnail, conversion)
    for slot, (mse, doubt) in zip(slots, errors, strict=True):
        sent = store.thumbnail(slot)
        if doubt > mse / 5:
            variances = (sketch.deviation / gain) ** 2 + store[slot].deviation ** 2
            mse = max(likeness.unrelated_mse(thumbnail, sent, variances), mse / 2)
            doubt = mse / 5
        misfit_db = likeness.mismatch_db(thumbnail, sent) - psnr_of_mse(mse)
        found.append(Candidate(store, slot, sketch, conversion, mse, doubt, misfit_db))
    return found


def _mean_squares(differences: Floats) -> list[tuple[float, float]]:
    """Of each row as it was before it overflowed a byte, and the deviation of that figure."""
    count = differences.shape[1]
    found = []
    for row, squares in zip(differences, np.square(differences).mean(1).tolist(), strict=True):
        if squares < _WRAPPING_SQUARES:
            found.append((squares, squares * math.sqrt(2 / count)))
            continue
        # The differences are Gaussian, so as angles their mean cosine is exp(−variance / 2).
        noise = math.sqrt(0.5 / count)
        cosine = max(float(np.cos(row * _RADIANS).mean()), noise)
        deviation = 2 * noise * (1 - cosine**2) / cosine if cosine > 4 * noise else math.inf
        found.append((-2 * math.log(cosine) / _RADIANS**2, deviation / _RADIANS**2))
    return found


def _undone(values: Floats, conversion: Conversion | None) -> Floats:
    gain, offset = _gain_and_offset(conversion)
    return (values - offset) / gain


def _gain_and_offset(conversion: Conversion | None) -> tuple[float, float]:
    return (conversion.gain, conversion.offset) if conversion else (1.0, 0.0)
