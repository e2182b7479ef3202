"""The five artifact scores of Lim, Kang, Kim and Jung, and their adaptive combination.

"A No-Reference Adaptive Metric for Digital Image Quality Assessment".
"""

import math
from dataclasses import dataclass

import numpy as np

from markwatch_common.arrays import Floats, Mask
from markwatch_common.runtime.compiled import kernel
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


@kernel
def sugeno(values: Floats, weights: Floats, power: float) -> float:
    """The fuzzy integral of values from 0 to 1 (equations 5 and 6).

    It lies where the falling values cross their rising measure, which halving finds with no sort.
    """
    values, weights = values.copy(), weights.copy()
    count, best, above = len(values), 0.0, 0.0
    while count:
        pivot, weight, kept = values[count // 2], above, 0
        for i in range(count):
            weight += weights[i] * (values[i] >= pivot)
        measure = weight**power
        best = max(best, min(pivot, measure))
        side, above = (1, above) if measure >= pivot else (-1, weight)
        for i in range(count):
            values[kept], weights[kept] = values[i], weights[i]
            kept += side * (values[i] - pivot) > 0
        count = kept
    return best


@kernel
def _mean_slope(steps: Floats, deviations: Floats, extremes: Floats, gamma: float) -> float:
    """The range of samples between a blocky border's two neighbours in its row, over their
    distance (equations 7 and 8). The ends of a row count as borders, and the sum is a mean."""
    rows, columns = deviations.shape
    total, borders = 0.0, 0
    for y in range(0, rows, max(rows // _BLUR_ROWS, 1)):
        low = last_low = np.float32(255)
        high = last_high = np.float32(0)
        start = last_start = 0
        for x in range(columns):
            low, high = min(low, extremes[0, y, x]), max(high, extremes[1, y, x])
            if x == columns - 1 or steps[0, y, x] > np.float32(gamma) * deviations[y, x]:
                if start:
                    total += (max(high, last_high) - min(low, last_low)) / (x + 1 - last_start)
                last_low, last_high, last_start, borders = low, high, start, borders + 1
                low, high, start = np.float32(255), np.float32(0), x + 1
        total += (last_high - last_low) / (columns - last_start)
    return total / (8 * borders)


@kernel
def _integral(sizes: Floats, scale: float, area: Mask, weights: Floats, power: float) -> float:
    values, own, count = np.empty_like(sizes), np.empty_like(weights), 0
    for n in range(len(sizes)):
        values[count], own[count] = sizes[n] / (sizes[n] + scale), weights[n]
        count += area[n]
    return sugeno(values[:count], own[:count], power)


def artifact_scores(seen: Observation, choices: Choices) -> dict[str, float]:
    """Each from 0 to 1, and higher for more of the artifact."""
    areas, steps = artifacts.areas(seen, choices.gamma, choices.edge_threshold)
    slope = _mean_slope(seen.steps, seen.deviations, seen.extremes, choices.blur_gamma)
    measure = seen.weights, choices.measure_power
    return {
        "blockiness": _integral(steps, choices.step_scale, areas.blockiness, *measure),
        "blur": choices.slope_scale / (choices.slope_scale + slope),
        "ringing": _integral(seen.ripples, choices.edge_scale, areas.ringing, *measure),
        "staircase": _integral(seen.jags, choices.edge_scale, areas.staircase, *measure),
        "mosaic": _integral(steps, choices.step_scale, areas.mosaic, *measure),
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
    if min(evidence.histogram.dc.shape) < 2:
        return found
    seen = artifacts.observe(evidence.luma, evidence.histogram, evidence.sample)
    scores = artifact_scores(seen, choices)
    return found.but(lim_mos=opinion(scores, choices), artifacts=scores)


ESTIMATOR = Estimator(
    examine=_examine,
    figures=(
        Figure(
            "lim_mos",
            "markwatch_lim_mos",
            "Lim",
            "MOS by Lim and others, 1 to 5, validated on stills only",
        ),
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
