"""`mos`: our own estimate of viewers' opinion, from 1 to 5.

It is a weighted sum of how visible the damage is by several measures, through a logistic. The
weights are all positive, so more of any damage is never better. They were fitted to opinions of
still pictures.
"""

import numpy as np

from markwatch_common.arrays import Floats
from markwatch_receiver.estimators.estimator import (
    Estimator,
    Subject,
)
from markwatch_receiver.estimators.features.evidence import Evidence
from markwatch_receiver.estimators.models.parameters import parameters
from markwatch_receiver.estimators.models.vmaf import LEAST_SIDE
from markwatch_receiver.estimators.opinion.visibility import visible_damage
from markwatch_receiver.figure import Figure
from markwatch_receiver.measurement import Measurement


def features(evidence: Evidence) -> dict[str, float]:
    steps = evidence.sample.weights @ evidence.sample.surroundings[:, :8]
    return visible_damage(evidence) | {"grid": float(steps[7] - steps[:7].mean())}


def picture_dmos(weighted_sum: Floats) -> Floats:
    """On LIVE's scale, where 0 is best and 100 is worst."""
    dmos: Floats = 50 + 50 * np.tanh(weighted_sum / 2)
    return dmos


def with_chain(dmos: Floats, chain_dmos: Floats, trust: float) -> Floats:
    """The mark can show damage that the picture hides. It can never excuse any, as it knows
    nothing of what the picture suffered before it was marked."""
    joined: Floats = dmos + trust * np.maximum(chain_dmos - dmos, 0)
    return joined


def _examine(subject: Subject, found: Measurement) -> Measurement:
    picture = subject.picture
    if subject.is_video and picture.jpeg is None and min(picture.luma.shape) >= LEAST_SIDE:
        return found  # `video_mos` gives it
    fitted = parameters("mos")
    seen = features(subject.evidence)
    total = fitted["offset"] + sum(seen[name] * w for name, w in fitted["weights"].items())
    dmos = picture_dmos(np.array(total))
    if found.mark == "present" and found.dmos is not None:
        dmos = with_chain(dmos, np.array(found.dmos), fitted["trust"])
    return found.but(mos=float(5 - dmos / 25))


ESTIMATOR = Estimator(
    examine=_examine,
    figures=(Figure("mos", "markwatch_mos", "MOS", "Estimated opinion, 1 to 5", leads=True),),
)
