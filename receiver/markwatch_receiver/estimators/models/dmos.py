"""Watson distance to DMOS, by the logistic of Brandão and Queluz (equation 16)."""

from collections.abc import Sequence
from typing import Literal, TypeAlias

import numpy as np

from markwatch_common.arrays import Floats
from markwatch_receiver.estimators.models.parameters import parameters

Scale: TypeAlias = Literal["laplace", "watson"]
"""The paper's blind distance pools expected errors, so it runs lower than Watson's own, which the
other methods estimate. Each has its own parameters."""


def logistic(distance: Floats | float, theta: Sequence[float]) -> Floats:
    exponent = np.minimum(theta[2] * distance + theta[3], 500)
    score: Floats = theta[0] + theta[1] / (1 + np.exp(exponent))
    return score


def dmos(distance: float, scale: Scale) -> float:
    """0 is best and about 100 is worst, as in the LIVE database."""
    return min(max(float(logistic(distance, parameters("dmos")[scale])), 0.0), 100.0)
