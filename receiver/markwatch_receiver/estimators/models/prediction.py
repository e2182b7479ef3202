"""Turns a network's outputs into PSNR, its interval and Watson distance."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from markwatch_common.maths.psnr import CAP_DB
from markwatch_receiver.estimators.models.network import Array
from markwatch_receiver.estimators.models.parameters import parameters

DB_PER_NEPER = 10 / math.log(10)
PEAK_DB = 20 * math.log10(255)


class Outputs(NamedTuple):
    """A network's answer, as arrays or as tensors."""

    psnr_db: Array
    below_db: Array
    """How far the 5th percentile lies below `psnr_db`, on the scenes that it was fitted to."""
    above_db: Array
    log_watson: Array
    block_mse: Array
    block_log_watson: Array


def pool(
    xp: Any, shares: Array, block_mse: Array, block_log_watson: Array, whole: Array
) -> Outputs:
    """Pool the blocks. `whole` holds each figure's correction, and the interval's half widths."""
    mse = (shares * block_mse).sum(-1)
    fourth_powers = (shares * xp.exp(4 * block_log_watson.clip(-8, 8))).sum(-1)
    return Outputs(
        psnr_db=PEAK_DB - DB_PER_NEPER * (xp.log(mse + 1e-6) + whole[..., 0]),
        below_db=xp.exp(whole[..., 1].clip(-3, 3)),
        above_db=xp.exp(whole[..., 2].clip(-3, 3)),
        log_watson=xp.log(fourth_powers) / 4 + whole[..., 3],
        block_mse=block_mse,
        block_log_watson=block_log_watson,
    )


def half_widths(outputs: Outputs) -> tuple[float, float]:
    """The interval's shape. On new scenes the network's own is too sure where it is narrow."""
    return math.sqrt(outputs.below_db), math.sqrt(outputs.above_db)


@dataclass(frozen=True)
class Prediction:
    psnr_db: float
    low_db: float
    high_db: float
    watson_distance: float

    @classmethod
    def around(cls, psnr_db: float, below: float, above: float, distance: float) -> "Prediction":
        centre = min(max(psnr_db, 0), CAP_DB)
        return cls(centre, max(centre - below, 0), min(centre + above, CAP_DB), distance)

    @classmethod
    def calibrated(cls, outputs: Outputs, kind: str) -> "Prediction":
        """With the interval as wide as unseen scenes of this kind have needed."""
        stretch = parameters("intervals")[kind]
        below, above = half_widths(outputs)
        distance = math.exp(outputs.log_watson)
        return cls.around(float(outputs.psnr_db), below * stretch, above * stretch, distance)

    def shifted(self, decibels: float) -> "Prediction":
        below, above = self.psnr_db - self.low_db, self.high_db - self.psnr_db
        return self.around(self.psnr_db + decibels, below, above, self.watson_distance)

    def covering(self, low_db: float, high_db: float) -> "Prediction":
        """The same figure, with an interval that also holds this one."""
        low_db, high_db = max(min(self.low_db, low_db), 0), min(max(self.high_db, high_db), CAP_DB)
        return Prediction(self.psnr_db, low_db, high_db, self.watson_distance)

    def widened(self, arm_db: float) -> "Prediction":
        """The same figure, with an interval that reaches at least this far on each side."""
        return self.covering(self.psnr_db - arm_db, self.psnr_db + arm_db)
