"""`mos`: our own estimate of viewers' opinion, from 1 to 5.

It is a weighted sum of how visible the damage is by several measures, through a logistic. The
weights are all positive, so more of any damage is never better. They were fitted to opinions of
still pictures.
"""

import numpy as np

from common.arrays import Floats
from receiver.estimators.evidence import Evidence
from receiver.estimators.parameters import parameters
from receiver.estimators.scores.score import Score, Subject
from receiver.estimators.visibility import visible_damage
from receiver.figure import Figure
from receiver.measurement import ScoreValue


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


def _score(subject: Subject) -> dict[str, ScoreValue]:
    fitted, losses = parameters("mos"), subject.losses
    found = features(subject.evidence)
    total = fitted["offset"] + sum(found[name] * w for name, w in fitted["weights"].items())
    dmos = picture_dmos(np.array(total))
    if losses.mark == "present" and losses.dmos is not None:
        dmos = with_chain(dmos, np.array(losses.dmos), fitted["trust"])
    return {"mos": float(5 - dmos / 25)}


SCORE = Score(
    ("mos",), _score, (Figure("mos", "markwatch_mos", "MOS", "Estimated opinion, 1 to 5"),)
)
