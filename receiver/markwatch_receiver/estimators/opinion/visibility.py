"""How visible a picture's damage is, from its pixels alone.

A network estimates what five full-reference measures would say if the undamaged picture were at
hand. It was fitted to those measures, on damage made for the purpose, and to no viewer. It sees
neither the key nor the bitstream, so it judges the picture and not its container.
"""

from typing import Any

import numpy as np

from markwatch_common.arrays import Floats
from markwatch_receiver.estimators.features import sample
from markwatch_receiver.estimators.features.evidence import Evidence
from markwatch_receiver.estimators.models import network
from markwatch_receiver.estimators.models.network import Array, Weights
from markwatch_receiver.estimators.models.prediction import Outputs, pool

MEASURES = ("information", "gradients", "deviations")
"""Beside PSNR and Watson distance; `evaluation/fitting/teachers.py` defines them."""

BLOCK_OUTPUTS = 2 + len(MEASURES)
PICTURE_OUTPUTS = 4 + len(MEASURES)

_MAP_CHUNK = 16_384


def forward(
    xp: Any, weights: Weights, blocks: Array, shares: Array, context: Array
) -> tuple[Outputs, Array, Array]:
    """The figures; and the logarithms of the MEASURES, for the picture and for each block."""
    hidden = network.read_blocks(weights, blocks)
    whole = network.see_whole(weights, hidden, shares, context)
    outputs = network.block_outputs(weights, hidden, whole).clip(-12, 11)
    overall = network.picture_outputs(weights, whole)
    pooled = pool(xp, shares, xp.exp(outputs[..., 0]), _block_log_watson(outputs), overall)
    means = (shares[..., None, :] @ xp.exp(outputs[..., 2:]))[..., 0, :]
    return pooled, xp.log(means) + overall[..., 4:], outputs[..., 2:]


def visible_damage(evidence: Evidence) -> dict[str, float]:
    """Each measure on a logarithmic scale, on which more is worse."""
    context = evidence.overview.astype(np.float32)
    weights = network.fitted_weights("visibility")
    figures, measures, _ = forward(np, weights, evidence.blocks, evidence.sample.weights, context)
    named = dict(zip(MEASURES, measures.tolist(), strict=True))
    return named | {"noise": -float(figures.psnr_db) / 10, "watson": float(figures.log_watson)}


def error_map(evidence: Evidence) -> Floats:
    """Every block's estimated Watson distance, as (rows, columns)."""
    weights = network.fitted_weights("visibility")
    whole = network.see_whole(
        weights,
        network.read_blocks(weights, evidence.blocks),
        evidence.sample.weights,
        evidence.overview.astype(np.float32),
    )
    logs = np.empty(evidence.histogram.dc.size, np.float32)
    for start in range(0, logs.size, _MAP_CHUNK):
        indices = np.arange(start, min(start + _MAP_CHUNK, logs.size))
        chosen = sample.describe(evidence.luma, evidence.histogram, indices, np.ones(len(indices)))
        hidden = network.read_blocks(weights, chosen.features)
        logs[indices] = _block_log_watson(network.block_outputs(weights, hidden, whole))
    correction = network.picture_outputs(weights, whole)[3]
    distances: Floats = np.exp(np.clip(logs + correction, -8, 8))
    return distances.reshape(evidence.histogram.dc.shape)


def _block_log_watson(outputs: Array) -> Array:
    return outputs[..., 0] / 2 + outputs[..., 1]
