"""Fits a network of `markwatch_receiver.estimators.models.network` with torch."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import torch

from evaluation.fitting.optimizing import Optimizer, start_fitting
from evaluation.fitting.store import Examples
from markwatch_common.arrays import Floats
from markwatch_receiver.estimators.models.network import Array, Weights
from markwatch_receiver.estimators.models.prediction import Outputs

Tensors: TypeAlias = dict[str, Array]
Loss: TypeAlias = Callable[[Weights, Tensors], Array]

_BATCH = 64
_RATE = 4e-3
_DECAY = 0.1


@dataclass(frozen=True)
class Shape:
    block_outputs: int
    picture_outputs: int
    hidden: int = 48
    joined: int = 160


def _new_weights(shape: Shape, features: int, context: int) -> Tensors:
    hidden, joined, whole = shape.hidden, shape.joined, shape.joined // 2
    matrices = {
        "block": (features, hidden),
        "by_area": (hidden, joined),
        "as_sampled": (hidden, joined),
        "context": (context, joined),
        "whole": (joined, whole),
        "picture_out": (whole, shape.picture_outputs),
        "again": (hidden, hidden),
        "light": (whole, hidden),
        "block_out": (hidden, shape.block_outputs),
        "shared_out": (whole, shape.block_outputs),
    }
    biases = {
        "block_bias": hidden,
        "joined_bias": joined,
        "whole_bias": whole,
        "picture_bias": shape.picture_outputs,
        "again_bias": hidden,
        "out_bias": shape.block_outputs,
    }
    weights = {
        name: torch.randn(size) * (0.1 if name.endswith("out") else 0.6) / math.sqrt(size[0])
        for name, size in matrices.items()
    }
    weights |= {name: torch.zeros(size) for name, size in biases.items()}
    return weights


def _is_by_block(name: str) -> bool:
    return name in ("shares", "errors") or name.startswith("block")


def _sorted_by_share(examples: Examples) -> Tensors:
    order = np.arange(len(examples["shares"]))[:, None], np.argsort(examples["shares"])
    for name in filter(_is_by_block, examples):
        examples[name] = examples[name][order]
    return {name: torch.from_numpy(values) for name, values in examples.items()}


def _half_of_the_blocks(tensors: Tensors, chosen: Array) -> Tensors:
    """Every other block of a sorted sample is as even a sample, at half the cost."""
    first = int(torch.randint(2, ()))
    batch = {
        name: (values[:, first::2] if _is_by_block(name) else values)[chosen].float()
        for name, values in tensors.items()
    }
    batch["shares"] /= batch["shares"].sum(1, keepdim=True)
    return batch


def learn(shape: Shape, examples: Examples, context: Floats, loss: Loss, epochs: int) -> Tensors:
    """`context` is the examples' context as the loss will put it together."""
    start_fitting()
    tensors = _sorted_by_share(examples)
    count = len(context)
    block_mean = tensors["blocks"][::20].float().mean((0, 1))
    context_mean = torch.from_numpy(context.mean(axis=0))
    free = _new_weights(shape, len(block_mean), len(context_mean))

    def weights() -> Tensors:
        """Centring the inputs helps the fit, and folds into the biases."""
        return free | {
            "block_bias": free["block_bias"] - block_mean @ free["block"],
            "joined_bias": free["joined_bias"] - context_mean @ free["context"],
        }

    steps = count // _BATCH
    optimizer = Optimizer(free, epochs * steps, rate=_RATE, decay=_DECAY)
    for epoch in range(epochs):
        total = 0.0
        for chosen in torch.randperm(count)[: steps * _BATCH].reshape(steps, _BATCH):
            total += optimizer.step(loss(weights(), _half_of_the_blocks(tensors, chosen)))
        print(f"epoch {epoch + 1} of {epochs}: loss {total / steps:.3f}", flush=True)
    return weights()


def pinball(error: Array, quantile: float) -> Array:
    """Least where `quantile` of the errors (truth − estimate) are below zero."""
    return torch.maximum(quantile * error, (quantile - 1) * error)


def figure_loss(outputs: Outputs, truth: Tensors) -> Array:
    """Each example's loss in PSNR, its interval, Watson distance and the blocks' errors."""
    capped = torch.where(truth["psnr_db"] < 60, outputs.psnr_db, outputs.psnr_db.clip(None, 60))
    error = truth["psnr_db"] - capped
    settled = error.detach()
    block_error = torch.log((outputs.block_mse + 0.1) / (truth["block_mse"] + 0.1))
    return (
        error.abs()
        + pinball(settled + outputs.below_db, 0.05)
        + pinball(settled - outputs.above_db, 0.95)
        + 3 * (outputs.log_watson - truth["log_watson"].clip(-2.5, None)).abs()
        + 2 * block_error.abs().mean(-1)
        + (outputs.block_log_watson - truth["block_log_watson"]).abs().mean(-1)
    )


def save_weights(weights: Tensors, path: Path) -> None:
    arrays: dict[str, Any] = {
        name: tensor.detach().numpy().astype(np.float16) for name, tensor in weights.items()
    }
    np.savez_compressed(path, **arrays)
    print(f"wrote {path.name}")
