"""The five artifact scores of Lim, Kang, Kim and Jung, and their adaptive combination.

"A No-Reference Adaptive Metric for Digital Image Quality Assessment".
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from markwatch_common.arrays import Floats
from markwatch_receiver.estimators.estimator import (
    Estimator,
    Subject,
)
from markwatch_receiver.estimators.models.parameters import parameters
from markwatch_receiver.estimators.opinion import artifacts
from markwatch_receiver.estimators.opinion.artifacts import Observation
from markwatch_receiver.figure import Figure
from markwatch_receiver.measurement import Measurement

ARTIFACTS = ("blockiness", "blur", "ringing", "staircase", "mosaic")

_BLUR_ROWS = 32
"""About so many rows of blocks are enough for the blur."""


@dataclass(frozen=True)
class Choices:
    """What the paper leaves open. `evaluation.fitting.scores` fits it."""

    gamma: float
    blur_gamma: float
    """Lower than `gamma`, or a picture without blockiness would have no borders to go by."""
    edge_threshold: float
    measure_power: float
    """The fuzzy measure of an area is its share of the picture to this power."""
    step_scale: float
    edge_scale: float
    slope_scale: float
    """Each scale is the size, in grey levels, that counts as one half."""
    alpha: float
    beta: float
    gain: float
    offset: float
    """With `gain`, the logistic from equation 11 to a MOS."""

    @classmethod
    def fitted(cls) -> "Choices":
        return cls(**parameters("lim"))


def sugeno(values: Floats, weights: Floats, power: float) -> float:
    """The fuzzy integral of values from 0 to 1 (equations 5 and 6)."""
    order = np.argsort(-values)
    return float(np.minimum(values[order], np.cumsum(weights[order]) ** power).max(initial=0))


def mean_slope(seen: Observation, gamma: float) -> float:
    """The range of samples between a blocky border's two neighbours in its row, over their
    distance (equations 7 and 8). The ends of a row count as borders, and the sum is a mean."""
    rows = np.s_[:: max(len(seen.deviations) // _BLUR_ROWS, 1)]
    ends = seen.steps[0, rows] >= gamma * seen.deviations[rows]
    ends[:, -1] = True
    stops = np.flatnonzero(ends) + 1
    starts = np.append(0, stops[:-1])
    low = np.minimum.reduceat(seen.extremes[0, rows].ravel(), starts)
    high = np.maximum.reduceat(seen.extremes[1, rows].ravel(), starts)
    following = np.arange(len(stops)) + (stops % ends.shape[1] > 0)
    spans = np.maximum(high, high[following]) - np.minimum(low, low[following])
    return float(np.mean(spans / (8 * (stops[following] - starts))))


def artifact_scores(seen: Observation, choices: Choices) -> dict[str, float]:
    """Each from 0 to 1, and higher for more of the artifact."""
    visible = artifacts.visible_steps(seen, choices.gamma)
    areas = artifacts.areas(seen, visible, choices.edge_threshold)
    steps = visible.reshape(2, -1)[:, seen.indices].max(axis=0)

    def integral(sizes: Floats, scale: float, area: np.ndarray) -> float:
        values = sizes[area] / (sizes[area] + scale)
        return sugeno(values, seen.weights[area], choices.measure_power)

    return {
        "blockiness": integral(steps, choices.step_scale, areas.blockiness),
        "blur": choices.slope_scale / (choices.slope_scale + mean_slope(seen, choices.blur_gamma)),
        "ringing": integral(seen.ripples, choices.edge_scale, areas.ringing),
        "staircase": integral(seen.jags, choices.edge_scale, areas.staircase),
        "mosaic": integral(steps, choices.step_scale, areas.mosaic),
    }


def opinion(scores: dict[str, float], choices: Choices) -> float:
    blockiness, blur = scores["blockiness"], scores["blur"]
    beyond = sum(
        max(scores[name] - blockiness, 0) + max(scores[name] - blur, 0) for name in ARTIFACTS[2:]
    )  # equations 9 and 10
    quality = choices.alpha * blockiness + choices.beta * blur - beyond  # equation 11
    return 3 + 2 * math.tanh((choices.gain * quality + choices.offset) / 2)


def _examine(subject: Subject, found: Measurement) -> Measurement:
    evidence, choices = subject.evidence, Choices.fitted()
    if min(evidence.census.dc.shape) < 2:
        return found
    seen = artifacts.observe(evidence.luma, evidence.census, evidence.sample)
    scores = artifact_scores(seen, choices)
    return replace(found, lim_mos=opinion(scores, choices), artifacts=scores)


ESTIMATOR = Estimator(
    examine=_examine,
    figures=(
        Figure("lim_mos", "markwatch_lim_mos", "Lim", "MOS by Lim and others, 1 to 5"),
        *(
            Figure(
                f"artifacts.{name}",
                "markwatch_artifact",
                name,
                "Strength of one artifact, 0 to 1",
                labels=(("artifact", name),),
            )
            for name in ARTIFACTS
        ),
    ),
)
