"""The error of the chroma, and whether the colours are lost, swapped or plainly wrong."""

from typing import NamedTuple

import numpy as np

from markwatch_common.arrays import Floats, Samples
from markwatch_common.marks.digest_contents import STEP, Folding
from markwatch_common.marks.tiles import TileMask, TileSums
from markwatch_common.maths.psnr import CAP_MSE, psnr_of_mse
from markwatch_receiver.causes import Cause, CauseKind
from markwatch_receiver.estimators.digests.tiled_view import ROUNDING

# All are mean squares of Cb and Cr about grey, or shares of the sender's.
_FAINT = 9.0  # under which a picture looks black and white
_LOST_SHARE = 0.15
_WRONG_SHARE, _LEAST_WRONG, _CAST = 0.4, 36.0, 144.0
_LEAST_TILES = 16


class Colour(NamedTuple):
    psnr_db: float | None
    fault: Cause | None


def judge_colour(
    chroma: tuple[TileSums, ...],
    codes: Samples,
    folding: Folding,
    counted: TileMask,
    luma_mse: float | None,
) -> Colour | None:
    """Without `luma_mse`, a tone curve has changed the colours, and only their loss can be told."""
    if counted.sum() < _LEAST_TILES:
        return None
    grey = 128 * folding.chroma_codes(chroma[0].ones, chroma[1].ones)
    sent = ((codes - grey + 128) % 256 - 128)[counted]
    received = (folding.chroma_codes(chroma[0].sums, chroma[1].sums) - grey)[counted]
    mse, had, has = _mean_square(received - sent), _mean_square(sent), _mean_square(received)
    psnr_db = None if luma_mse is None else psnr_of_mse(mse)
    # An encoder that is short of bits spoils the luma more than the chroma.
    is_beyond_coding = mse > max(_FAINT / 2, (luma_mse or 0) / 2)
    fault = None
    if had > _FAINT and has < _LOST_SHARE * had and is_beyond_coding:
        fault = CauseKind.COLOUR_LOST()
    elif luma_mse is not None and is_beyond_coding:
        swapped = (folding.chroma_codes(chroma[1].sums, chroma[0].sums) - grey)[counted]
        if mse > _FAINT and _mean_square(swapped - sent) < mse / 3:
            fault = CauseKind.COLOUR_SWAPPED()
        elif mse > max(min(_WRONG_SHARE * had, _CAST), _LEAST_WRONG, luma_mse):
            fault = CauseKind.COLOUR_WRONG()
    return Colour(psnr_db, fault)


def _mean_square(codes: Floats) -> float:
    wrapped = (codes + 128) % 256 - 128
    return max(float(np.square(wrapped).mean()) * STEP**2 - ROUNDING, CAP_MSE / 4)
