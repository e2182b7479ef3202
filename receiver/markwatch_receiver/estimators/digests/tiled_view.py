"""The view for digests of version 3, whose tiles can be left out one by one."""

import math
from collections.abc import Sequence

import numpy as np

from markwatch_common.arrays import Floats, Integers, Samples
from markwatch_common.marks.digest_contents import STEP
from markwatch_common.marks.tiled_sketch import (
    Chroma,
    chroma_shape,
    chroma_sums,
    luma_sums,
    spots_of,
)
from markwatch_common.marks.tiles import STRIPES, SUMS, TILES, TileMask, TileSums
from markwatch_common.marks.zones import ZonedBands, zoned_bands
from markwatch_common.maths.fields import bobbed
from markwatch_common.maths.psnr import CAP_MSE, psnr_of_mse
from markwatch_common.media.picture import Picture
from markwatch_common.runtime.compiled import inlined, kernel
from markwatch_receiver.estimators.digests import similarity
from markwatch_receiver.estimators.digests.changes.alignment import Alignment, shown_tiles
from markwatch_receiver.estimators.digests.digest_store import DigestStore
from markwatch_receiver.estimators.digests.view import ARM, COUNT, RUINED_DB, Error, View

ROUNDING = STEP**2 / 12
"""What rounding the sums adds to a mean square."""

_SEARCHED_STRIPES = slice(10, 26)  # the middle of the picture is seldom cropped or covered
_UNIT, _WRAP = np.float32(STEP / 2), np.float32(128 * STEP)  # the store has the codes times two
_FAR_MSE = 14.0**2
_QUIET_MSE = 1.0  # under which one tile's error is as good as another's


class TiledView(View):
    """The tiles' sums are made at once. The chroma and the bands are made when first asked for."""

    def __init__(self, picture: Picture, key: str, alignment: Alignment) -> None:
        self.alignment, self.picture, self._key = alignment, picture, key
        self._luma, self._planes = alignment.undo(picture)
        self.sums = sums = luma_sums(self._luma, key)
        self.shown = shown_tiles(alignment.geometry)
        self.mean, self.deviation = sums.mean, math.sqrt(sums.variance)
        self.means = sums.thumbnail
        self.thumbnail = np.where(self.shown, self.means, np.float32(np.nan))
        self.fingerprint = sums.sums.tobytes()
        self._is_woven = alignment.is_woven(picture)
        self.spots: Floats | None = None
        """They come with the whole frame's bands."""
        self._chroma: tuple[TileSums, ...] | None = None
        self._bands: dict[int | None, ZonedBands] = {}

    def chroma(self) -> tuple[TileSums, ...]:
        if self._chroma is None:
            planes: Chroma = self._planes or self.alignment.undo_chroma(self.picture)
            if not planes and self.picture.rgb is None:
                planes = (np.full(chroma_shape(self._luma.shape), 128, np.uint8),) * 2
            self._chroma = chroma_sums(planes, self._key, self._luma.shape)
        return self._chroma

    def bands(self, parity: int | None) -> ZonedBands:
        """Of the whole frame, or of one field."""
        if parity not in self._bands:
            luma = self._luma if parity is None else bobbed(self._luma, parity)
            self._bands[parity], half = zoned_bands(luma, self._key)
            self.spots = spots_of(half) if parity is None else self.spots
        return self._bands[parity]

    def like_codes(self, store: DigestStore, near: int | None) -> list[int]:
        own = (
            np.rint(self.sums.sums[0, _SEARCHED_STRIPES] / _UNIT).astype(np.int64).astype(np.uint8)
        )
        counted = self.shown.repeat(STRIPES, 0)[_SEARCHED_STRIPES].view(np.uint8)
        start = _SEARCHED_STRIPES.start * SUMS[2]
        return store.like_codes(own.ravel(), start, counted.ravel(), COUNT, near)

    def errors(self, store: DigestStore, slots: Sequence[int], ignored: TileMask) -> list[Error]:
        """A picture that is not flagged as interlaced may show either field of a frame that is."""
        sent = store.codes, store.thumbnails, np.array(slots)
        own = self.sums.sums, self.sums.ones, self.means
        rows, errors = _errors(*sent, *own, self.shown & ~ignored).tolist(), []
        for slot, (even, odd, both) in zip(slots, rows, strict=True):
            if not self._is_woven and store.first_field(slot) is not None:
                errors.append(min(_error(even, 0), _error(odd, 1), key=lambda e: e.misfit_db))
            else:
                errors.append(_error(both, None))
        if psnr_of_mse(min(errors).usual_mse) > RUINED_DB:
            return errors
        assert self.thumbnail is not None
        mismatches = (similarity.mismatch_db(self.thumbnail, store.thumbnail(one)) for one in slots)
        return [
            error._replace(misfit_db=error.misfit_db + mismatch_db)
            for error, mismatch_db in zip(errors, mismatches, strict=True)
        ]

    def differences(self, store: DigestStore, slot: int, parity: int | None) -> Floats:
        """Of the sums, as (fields, stripes, columns): of both fields, or of the one."""
        own = self.sums.sums, self.sums.ones, self.means
        both = _differences(store.codes[slot], store.thumbnails[slot], *own)
        return both if parity is None else both[parity : parity + 1]

    def residuals(
        self, store: DigestStore, slot: int, parity: int | None, ignored: TileMask
    ) -> Floats:
        counted = (self.shown & ~ignored).repeat(STRIPES, 0)
        return self.differences(store, slot, parity)[:, counted].ravel()


def mse_and_margin(squares: float, fourths: float) -> tuple[float, float]:
    """From the mean square of the sums' differences, and their mean fourth power over their count.

    A difference is Gaussian, so two thirds of its fourth power estimate its square's variance.
    """
    return max(squares - ROUNDING, CAP_MSE / 4), ARM * math.sqrt(2 / 3 * fourths)


def _error(moments: Sequence[float], parity: int | None) -> Error:
    """The mean finds a small part that moves, and the usual tile is not misled by damage."""
    squares, fourths, usual = moments
    mse, margin = mse_and_margin(squares, fourths)
    return Error(mse, margin, -(psnr_of_mse(mse) + psnr_of_mse(usual)) / 2, usual, parity)


@kernel
def _differences(
    codes: Samples, thumbnail: Samples, sums: Floats, ones: Floats, means: Floats
) -> Floats:
    """A code is only a sum's low bits. The sender's sum is taken to be the one that is nearest to
    ours, or in a tile that is far off, to the sum of a flat tile if that fits better."""
    differences = np.empty(SUMS, np.float32)
    by_ours, by_flat = np.empty((2, TILES[1]), np.float32), np.empty(TILES[1], np.float32)
    others = np.empty((2, STRIPES, TILES[1]), np.float32)
    for row in range(TILES[0]):
        by_ours[:], by_flat[:] = 0, 0
        for parity in range(2):
            for n in range(STRIPES):
                stripe = STRIPES * row + n
                sent = codes[(parity * SUMS[1] + stripe) * SUMS[2] :]
                for x in range(SUMS[2]):
                    own, one = sums[parity, stripe, x], ones[parity, stripe, x]
                    flat, code = np.float32(thumbnail[row, x]) * one, np.float32(sent[x]) * _UNIT
                    like_ours = own - means[row, x] * one + flat
                    first, second = _wrapped(code - like_ours), _wrapped(code - flat)
                    differences[parity, stripe, x] = own - like_ours - first
                    others[parity, n, x] = own - flat - second
                    by_ours[parity, x] += first * first
                    by_flat[x] += second * second
        for x in range(SUMS[2]):
            even, odd = by_ours[0, x], by_ours[1, x]
            if min(even, odd) > STRIPES * _FAR_MSE and by_flat[x] < even + odd:
                for parity in range(2):
                    for n in range(STRIPES):
                        differences[parity, STRIPES * row + n, x] = others[parity, n, x]
    return differences


@inlined
def _wrapped(difference: np.float32) -> np.float32:
    return np.float32(difference - _WRAP * np.rint(difference / _WRAP))


@kernel
def _errors(
    codes: Samples,
    thumbnails: Samples,
    slots: Integers,
    sums: Floats,
    ones: Floats,
    means: Floats,
    counted: TileMask,
) -> Floats:
    """For each slot, of the even rows, the odd rows and all: what `_error` takes."""
    found, tiles = np.zeros((len(slots), 3, 3)), max(counted.sum(), 1)
    for n in range(len(slots)):
        differences = _differences(codes[slots[n]], thumbnails[slots[n]], sums, ones, means)
        for row in range(TILES[0]):
            products = np.ones(3)  # one logarithm serves a whole row
            for x in range(TILES[1]):
                if not counted[row, x]:
                    continue
                both = 0.0
                for parity in range(2):
                    squares = 0.0
                    for stripe in range(STRIPES * row, STRIPES * (row + 1)):
                        square = differences[parity, stripe, x] ** 2
                        squares += square / STRIPES
                        found[n, parity, 1] += square * square
                    found[n, parity, 0] += squares / tiles
                    products[parity] *= squares + _QUIET_MSE
                    both += squares / 2
                products[2] *= both + _QUIET_MSE
            for part in range(3):
                found[n, part, 2] += math.log(products[part]) / tiles
        for part in range(2):
            found[n, part, 1] /= (STRIPES * tiles) ** 2
            found[n, 2, 0] += found[n, part, 0] / 2
            found[n, 2, 1] += found[n, part, 1] / 4
        for part in range(3):
            found[n, part, 2] = math.exp(found[n, part, 2])
    return found
