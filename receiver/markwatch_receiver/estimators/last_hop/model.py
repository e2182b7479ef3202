"""Method `jpeg`: the last JPEG encoder's loss, with a fitted model of what it rounded away.

A coefficient that survived has an error that is uniform over its step. One that became zero has
a smaller error, which the network infers from the rest of its block and from the picture.
"""

from typing import Any

import numpy as np

from markwatch_common.arrays import Floats, Integers
from markwatch_common.maths.elementary import log
from markwatch_common.runtime.compiled import kernel
from markwatch_receiver.estimators.features.evidence import RINGS, Evidence
from markwatch_receiver.estimators.models import network
from markwatch_receiver.estimators.models.network import Array, Weights
from markwatch_receiver.estimators.models.prediction import Outputs, Prediction, pool

BLOCK_OUTPUTS = 63 + 2
PICTURE_OUTPUTS = 4


def inputs(
    evidence: Evidence, values: Integers | Floats, steps: Floats, strength: float | None
) -> tuple[Floats, Floats]:
    """The block features and the context, from the quantized values of the sampled blocks.

    `strength` is that of a mark that is known to be there, since a mark is detail to be lost too.
    """
    sample = evidence.sample
    blocks, nonzero, sizes = _describe(np.asarray(values, "f4"), sample.features, sample.weights)
    context = np.concatenate(
        [
            np.log(steps) / 2 - 1,
            np.log(nonzero + 1e-3) / 3,
            RINGS @ np.log(sizes + 1e-3) / 3,
            evidence.overview[-30:],
            [strength is not None, np.log(4 * strength) if strength else 0],
        ]
    )
    return blocks, context.astype(np.float32)


@kernel
def _describe(values: Floats, features: Floats, shares: Floats) -> tuple[Floats, Floats, Floats]:
    """The block features; and for each frequency, its share that is not zero and its mean size."""
    blocks, logs = features.copy(), np.empty(64, np.float32)
    nonzero, sizes = np.zeros(64, np.float32), np.zeros(64, np.float32)
    for n in range(len(values)):
        for k in range(64):
            size = abs(values[n, k])
            logs[k] = log(size + np.float32(1))
            nonzero[k] += shares[n] * min(size, np.float32(1))
            sizes[k] += shares[n] * size
        for k in range(63):
            blocks[n, k] = logs[k + 1]
    nonzero[0] = sizes[0] = 1
    return blocks, nonzero, sizes


def coefficient_errors(xp: Any, outputs: Array, blocks: Array, context: Array) -> Array:
    """The expected squared error of each AC coefficient."""
    uniform = _uniform_errors(xp, context)[..., 1:]
    if_zero = xp.exp(-outputs[..., 2:].clip(-12, 12)) * (blocks[..., :63] <= 0)
    # The first output allows for clipping, rounding to 8 bits and encoders that favour zero.
    return xp.exp(outputs[..., :1] / 4) / (1 / uniform + if_zero)


def forward(
    xp: Any, weights: Weights, blocks: Array, shares: Array, context: Array
) -> tuple[Outputs, Array]:
    hidden = network.read_blocks(weights, blocks)
    whole = network.see_whole(weights, hidden, shares, context)
    outputs = network.block_outputs(weights, hidden, whole)
    errors = coefficient_errors(xp, outputs, blocks, context)
    block_mse = (errors.sum(-1) + _uniform_errors(xp, context)[..., 0]) / 64
    block_log_watson = xp.log(block_mse) / 2 + outputs[..., 1]
    overall = network.picture_outputs(weights, whole)
    return pool(xp, shares, block_mse, block_log_watson, overall), errors


def _uniform_errors(xp: Any, context: Array) -> Array:
    """step² / 12 for each frequency, with a block axis of one."""
    return xp.exp(4 * (context[..., None, :64] + 1)) / 12


def outputs_for(
    evidence: Evidence, values: Integers | Floats, steps: Floats, strength: float | None
) -> Outputs:
    blocks, context = inputs(evidence, values, steps, strength)
    return forward(np, network.fitted_weights("jpeg"), blocks, evidence.sample.weights, context)[0]


def predict(
    evidence: Evidence, values: Integers | Floats, steps: Floats, strength: float | None
) -> Prediction:
    return Prediction.calibrated(outputs_for(evidence, values, steps, strength), "jpeg")
