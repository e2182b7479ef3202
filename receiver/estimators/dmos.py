"""Watson distance to DMOS, by the logistic of Brandão and Queluz (equation 16)."""

from collections.abc import Sequence

import numpy as np

from common.arrays import Floats
from receiver.estimators.parameters import parameters


def logistic(distance: Floats, theta: Sequence[float]) -> Floats:
    exponent = np.minimum(theta[2] * distance + theta[3], 500)
    score: Floats = theta[0] + theta[1] / (1 + np.exp(exponent))
    return score


def dmos(watson_distance: float) -> float:
    """0 is best and about 100 is worst, as in the LIVE database."""
    return float(np.clip(logistic(np.array(watson_distance), parameters("dmos")["theta"]), 0, 100))
