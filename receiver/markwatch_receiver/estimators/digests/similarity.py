"""Tells from two thumbnails whether they show the same scene, even if much of one is ruined."""

import math

import numpy as np
from numpy.typing import NDArray

from markwatch_common.arrays import Floats, Samples
from markwatch_common.runtime.compiled import kernel

OUTLINE_VALUES = 263

_FULL = 63
_LEAST_SEEN = 0.35


def outline_of(thumbnail: Floats | Samples) -> NDArray[np.int8]:
    """Which way the brightness runs between neighbours, with little regard to how steeply.

    It is 0 beside a cell that is NaN.
    """
    return _outline(thumbnail.astype(np.float32))


@kernel
def _outline(values: Floats) -> NDArray[np.int8]:
    outline, at = np.empty(OUTLINE_VALUES, np.int8), 0
    for down in (1, 0):
        for y in range(values.shape[0] - down):
            for x in range(values.shape[1] - 1 + down):
                step = values[y + down, x + 1 - down] - values[y, x]
                outline[at] = 0 if np.isnan(step) else np.rint(_FULL * step / (abs(step) + 4))
                at += 1
    return outline


def is_blank(outline: NDArray[np.int8]) -> bool:
    return int(np.count_nonzero(np.abs(outline) > _FULL // 4)) < OUTLINE_VALUES // 20


def resemblance(received: NDArray[np.int8], sent: NDArray[np.int8]) -> float:
    """1 for the same scene and about 0 for another. What was painted over counts for little."""
    own, other = received.astype(np.float32), sent.astype(np.float32)
    seen = other[np.abs(received) > 1]
    sent_squares = max(float(seen @ seen), _LEAST_SEEN * float(other @ other))
    return float(own @ other) / math.sqrt(float(own @ own) * sent_squares + 1)


def mismatch_db(received: Floats, sent: Samples) -> float:
    """The cells' squared errors, averaged in decibels so that the ruined ones do not rule."""
    return 10 * float(np.nanmean(np.log10(np.square(received - sent) + 0.5)))


def unrelated_mse(received: Floats, sent: Samples, variances: float) -> float:
    """The error of two pictures whose finer detail is unrelated. `variances` is theirs in sum."""
    finer = max(variances - float(received.var()) - float(sent.var()), 0)
    return float(np.square(received - sent).mean()) + finer
