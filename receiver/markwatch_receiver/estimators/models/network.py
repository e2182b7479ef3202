"""The small network behind the fitted methods.

It reads each sampled block, pools them into a view of the whole picture, joins that with facts
about the picture (its context), and then says how large each block's error is in that light. It
learns from every block of every example, which is why a few hundred scenes are enough.

The functions here take NumPy arrays in the product and torch tensors in fitting, where they have
a leading axis of examples. So they use only what the two have in common.
"""

from collections.abc import Mapping
from functools import cache
from typing import Any, TypeAlias

import numpy as np

from markwatch_receiver.estimators.models.parameters import FOLDER

Array: TypeAlias = Any
Weights: TypeAlias = Mapping[str, Array]


@cache
def fitted_weights(name: str) -> Weights:
    with np.load(FOLDER / f"{name}.npz", allow_pickle=False) as stored:
        return {layer: stored[layer].astype(np.float32) for layer in stored.files}


def read_blocks(weights: Weights, blocks: Array) -> Array:
    """(blocks, features) to (blocks, hidden). The result serves for any context."""
    return relu(blocks @ weights["block"] + weights["block_bias"])


def see_whole(weights: Weights, hidden: Array, shares: Array, context: Array) -> Array:
    """The view of the whole picture, with a block axis of one."""
    by_area = shares[..., None, :] @ hidden
    as_sampled = (shares * 0 + 1 / shares.shape[-1])[..., None, :] @ hidden
    joined = relu(
        by_area @ weights["by_area"]
        + as_sampled @ weights["as_sampled"]
        + context[..., None, :] @ weights["context"]
        + weights["joined_bias"]
    )
    return relu(joined @ weights["whole"] + weights["whole_bias"])


def picture_outputs(weights: Weights, whole: Array) -> Array:
    return (whole @ weights["picture_out"] + weights["picture_bias"])[..., 0, :]


def block_outputs(weights: Weights, hidden: Array, whole: Array) -> Array:
    informed = relu(hidden @ weights["again"] + (whole @ weights["light"] + weights["again_bias"]))
    return informed @ weights["block_out"] + (whole @ weights["shared_out"] + weights["out_bias"])


def relu(values: Array) -> Array:
    return np.maximum(values, 0, out=values) if isinstance(values, np.ndarray) else values.relu_()


def smooth_relu(values: Array) -> Array:
    return (values + (values * values + 1) ** 0.5) / 2
