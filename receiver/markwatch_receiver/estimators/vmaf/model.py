"""The network that judges a second of video from patches of it.

`read_patches` filters every 8×8 block on and off the encoder's grid, and merges the blocks of a
patch in three steps. `judge` sees those readings in the light of the bitstream's quantizers and the
motion, and pools them. As in `models.network`, the functions take NumPy arrays or torch tensors.
"""

import math
from collections.abc import Sequence

import numpy as np

from markwatch_common.arrays import Floats, Integers, Samples
from markwatch_common.media.picture import Coding
from markwatch_receiver.estimators.models.network import Array, Weights, relu
from markwatch_receiver.estimators.vmaf.patches import SIDE

CODECS = ("h264", "hevc", "mpeg2video", "mjpeg")
CODING_FACTS = len(CODECS) + 4
"""The context begins with so many numbers from the bitstream. They are 0 where it gave none."""


def _block_places() -> Integers:
    """(64 blocks, 64 samples), in an order in which every merge is a reshape."""
    digits = (np.arange(64)[:, None] >> np.arange(6)) & 1
    tops, lefts = digits[:, 1::2] @ (4, 8, 16), digits[:, 0::2] @ (4, 8, 16)
    within = (np.arange(8)[:, None] * SIDE + np.arange(8)).ravel()
    places: Integers = (tops * SIDE + lefts)[:, None] + within
    return places


_PLACES = _block_places()


def blocks_of(patches: Samples) -> Floats:
    """(patches, 64 blocks, 64 samples), about each patch's mean."""
    values = patches.astype(np.float32)
    values -= values.mean(axis=1, keepdims=True)
    return values.take(_PLACES, axis=1)


def read_patches(weights: Weights, blocks: Array) -> Array:
    """(patches, features)."""
    count = len(blocks)
    fine = _log_energy(blocks.reshape(-1, 64) @ weights["fine"])
    cells = relu(fine.reshape(16 * count, -1) @ (weights["cell"] / 4) + weights["cell_bias"])
    quarters = relu(cells.reshape(4 * count, -1) @ weights["quarter"] + weights["quarter_bias"])
    coarse = _log_energy(blocks.mean(-1) @ weights["coarse"])
    return relu(
        quarters.reshape(count, -1) @ weights["patch"]
        + coarse @ weights["outline"] / 4
        + weights["patch_bias"]
    )


def in_context(weights: Weights, readings: Array, context: Array) -> Array:
    light = relu(context @ weights["light"] + weights["light_bias"]) @ weights["lit"]
    return relu(readings @ weights["again"] + (light + weights["again_bias"])[..., None, :])


def judge(weights: Weights, informed: Array, context: Array) -> Array:
    """VMAF / 100, the log of its likely error, and then what only the fit uses."""
    shares = relu(informed @ weights["share_out"] + 1) + 0.01
    weighted = (shares * informed).sum(-2) / shares.sum(-2)
    joined = relu(
        informed.mean(-2) @ weights["even"]
        + weighted @ weights["weighted"]
        + context @ weights["context"]
        + weights["joined_bias"]
    )
    whole = relu(joined @ weights["whole"] + weights["whole_bias"])
    return whole @ weights["whole_out"] + weights["out_bias"]


def context_of(codings: Sequence[Coding | None], motion: float) -> Floats:
    """Of the frames that are judged together. `motion` is in grey levels from frame to frame."""
    codec = codings[-1].codec if codings[-1] else None
    levels = [
        quantizer_level(c) for c in codings if c and c.codec == codec and c.quantizer is not None
    ]
    quantizer_facts = (
        [1, sum(levels) / len(levels), min(levels), max(levels)] if levels else [0] * 4
    )
    moving = [math.log1p(motion) - 1, min(motion, 20) / 10 - 0.5]
    return np.array([*(codec == name for name in CODECS), *quantizer_facts, *moving], np.float32)


def quantizer_level(coding: Coding) -> float:
    """Near 0 for a usual quantizer. It rises by a half where the step doubles."""
    quantizer = coding.quantizer or 0
    return (
        (quantizer - 32) / 12 if coding.codec == "h264" else math.log2(max(quantizer, 1) / 16) / 2
    )


def _log_energy(values: Array) -> Array:
    if isinstance(values, np.ndarray):
        return np.log(values * values + 1)
    return values.new_ones(()).addcmul(values, values).log()
