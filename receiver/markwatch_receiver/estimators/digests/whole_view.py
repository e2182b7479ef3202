"""The view for digests of versions 1 and 2, each of whose sums draws on the whole picture."""

import math
from collections.abc import Sequence

import numpy as np

from markwatch_common.arrays import Floats, Integers, Samples
from markwatch_common.marks.sketch import sketch_of
from markwatch_common.marks.tiles import TileMask
from markwatch_common.maths.psnr import CAP_MSE, psnr_of_mse
from markwatch_common.media.picture import Picture
from markwatch_common.runtime.compiled import kernel
from markwatch_receiver.estimators.digests import similarity
from markwatch_receiver.estimators.digests.changes.alignment import Alignment
from markwatch_receiver.estimators.digests.digest_store import DigestStore
from markwatch_receiver.estimators.digests.view import ARM, COUNT, RUINED_DB, Error, View

_SEARCHED = np.ones(256, np.uint8)  # so many sums tell the likely digests from the rest
_WRAPPING_SQUARES = 36.0**2  # from here, the differences of codes begin to overflow a byte
_RADIANS = 2 * math.pi / 256
_COSINE = tuple(np.float32((-1) ** n / math.factorial(2 * n)) for n in range(7, -1, -1))


class WholeView(View):
    def __init__(self, picture: Picture, key: str, version: int, alignment: Alignment) -> None:
        self.alignment = alignment
        self.sketch = sketch = sketch_of(alignment.undo(picture)[0], key, version)
        self.mean, self.deviation, self.fingerprint = sketch.mean, sketch.deviation, sketch.codes
        self.thumbnail = sketch.detail.thumbnail if sketch.detail else None
        # Halves round up, so for an even step a code stands for half a grey level less.
        self._codes = ((sketch.sums + (sketch.step + 1) % 2 / 2) / sketch.step).astype(np.float32)
        self._unit = sketch.step**2 * len(sketch.sums) / (sketch.width * sketch.height)

    def like_codes(self, store: DigestStore, near: int | None) -> list[int]:
        own = np.frombuffer(self.sketch.codes, np.uint8, len(_SEARCHED)).copy()
        return store.like_codes(own, 0, _SEARCHED, COUNT, near)

    def errors(self, store: DigestStore, slots: Sequence[int], ignored: TileMask) -> list[Error]:
        rounding, unit = (1 - self.sketch.step**-2) / 12, self._unit
        errors = [
            (max((squares - rounding) * unit, CAP_MSE / 4), ARM * deviation * unit)
            for squares, deviation in _mean_squares(
                store.codes, self._codes, np.array(slots)
            ).tolist()
        ]
        if self.thumbnail is None or psnr_of_mse(min(errors)[0]) > RUINED_DB:
            return [Error(mse, margin, -psnr_of_mse(mse), mse) for mse, margin in errors]
        found = []
        for slot, (mse, margin) in zip(slots, errors, strict=True):
            sent = store.thumbnail(slot)
            if margin > mse / 5:
                variances = self.deviation**2 + store[slot].deviation ** 2
                mse = max(similarity.unrelated_mse(self.thumbnail, sent, variances), mse / 2)
                margin = mse / 5
            misfit_db = similarity.mismatch_db(self.thumbnail, sent) - psnr_of_mse(mse)
            found.append(Error(mse, margin, misfit_db, mse))
        return found

    def residuals(
        self, store: DigestStore, slot: int, parity: int | None, ignored: TileMask
    ) -> Floats:
        wrapped: Floats = (self._codes - store.codes[slot] + 128) % 256 - 128
        return wrapped * math.sqrt(self._unit)


@kernel
def _mean_squares(rows: Samples, codes: Floats, slots: Integers) -> Floats:
    """Of the differences from each slot's codes as they were before they overflowed a byte, and
    the deviation of that figure."""
    count, found = len(codes), np.empty((len(slots), 2))
    for n in range(len(slots)):
        row, squares, cosines = rows[slots[n]], np.float32(0), np.float32(0)
        for i in range(count):
            difference = codes[i] - np.float32(row[i])
            difference -= np.float32(256) * np.rint(difference * np.float32(1 / 256))
            squares += difference * difference
            angle, cosine = difference * np.float32(_RADIANS), np.float32(0)
            for term in _COSINE:
                cosine = cosine * angle * angle + term
            cosines += cosine
        found[n, 0], found[n, 1] = squares / count, squares / count * math.sqrt(2 / count)
        if found[n, 0] >= _WRAPPING_SQUARES:
            # The differences are Gaussian, so as angles their mean cosine is exp(−variance / 2).
            noise = math.sqrt(0.5 / count)
            mean = max(float(cosines) / count, noise)
            deviation = 2 * noise * (1 - mean**2) / mean if mean > 4 * noise else np.inf
            found[n, 0], found[n, 1] = -2 * math.log(mean) / _RADIANS**2, deviation / _RADIANS**2
    return found
