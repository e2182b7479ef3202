"""Fits the network that gives VMAF from the picture alone."""

import math

import numpy as np
import torch
from scipy.fft import dct

from evaluation.fitting.learning import Tensors
from evaluation.fitting.optimizing import Optimizer, start_fitting
from evaluation.fitting.picture_vmaf_examples import WINDOWS
from evaluation.fitting.store import Examples
from markwatch_receiver.estimators.models.network import Array
from markwatch_receiver.estimators.vmaf import model
from markwatch_receiver.estimators.vmaf.patches import SIDE

STEPS = 12_000

_PATCHES = 24
_CROPS, _WHOLES = 20, 4
_WITHOUT_BITSTREAM = 0.3
_MATRICES = {
    "cell": (4 * 48, 48),
    "quarter": (4 * 48, 48),
    "patch": (4 * 48, 96),
    "outline": (32, 96),
    "light": (model.CODING_FACTS + 2, 32),
    "lit": (32, 64),
    "again": (96, 64),
    "even": (64, 96),
    "weighted": (64, 96),
    "context": (model.CODING_FACTS + 2, 96),
    "whole": (96, 48),
    "share_out": (64, 1),
    "losses_out": (64, 8),
    "whole_out": (48, 8),
}
_BIASES = {
    "cell": 48, "quarter": 48, "patch": 96, "light": 32, "again": 64, "joined": 96, "whole": 48,
}  # fmt: skip
# For VMAF's own features and PSNR, which the fit learns beside VMAF.
_USUAL = torch.tensor([0.9, 0.5, 0.75, 0.85, 0.9, 35])
_SPREAD = torch.tensor([0.1, 0.25, 0.25, 0.2, 0.2, 7])


def fit(crops: Examples, wholes: Examples, steps: int = STEPS) -> Tensors:
    start_fitting()
    free = _new_weights()
    optimizer = Optimizer(
        free,
        steps,
        rate=4e-3,
        decay=0.05,
        is_inner=lambda name: name in _MATRICES and not name.endswith("out"),
    )
    rng, recent = np.random.default_rng(0), []
    for step in range(steps):
        parts = _batch(rng, crops, _CROPS), _batch(rng, wholes, _WHOLES)
        batch = {n: torch.from_numpy(np.concatenate([p[n] for p in parts])) for n in parts[0]}
        recent.append(optimizer.step(_loss(_without_means(free), batch)))
        if (step + 1) % 1000 == 0:
            print(f"step {step + 1} of {steps}: loss {np.mean(recent[-1000:]):.3f}", flush=True)
    return {name: w for name, w in _without_means(free).items() if name != "losses_out"}


def _new_weights() -> Tensors:
    weights = {
        name: torch.randn(size) * (0.1 if name.endswith("out") else 1) / math.sqrt(size[0])
        for name, size in _MATRICES.items()
    }
    weights |= {f"{name}_bias": torch.zeros(size) for name, size in _BIASES.items()}
    weights["out_bias"] = torch.tensor([0.65, -2.0, 0, 0, 0, 0, 0, 0])
    # The filters start as the lowest cosines, which are what encoders quantize.
    cosines = dct(np.eye(8), norm="ortho")
    order = np.argsort(np.add.outer(np.arange(8), np.arange(8)).ravel(), kind="stable")[1:]
    basis = torch.from_numpy(np.kron(cosines, cosines)[:, order]).float()
    weights["fine"] = basis[:, :48].contiguous()
    weights["coarse"] = torch.randn(64, 32) / 8
    return weights


def _without_means(free: Tensors) -> Tensors:
    return free | {name: free[name] - free[name].mean(0) for name in ("fine", "coarse")}


def _batch(rng: np.random.Generator, examples: Examples, count: int) -> Examples:
    chains = rng.integers(len(examples["patches"]), size=count)
    windows = rng.integers(len(WINDOWS), size=count)
    first, last = np.array(WINDOWS)[windows].T[..., None]
    frames = first + np.arange(_PATCHES) % (last + 1 - first)
    chosen = chains[:, None], frames, rng.integers(examples["patches"].shape[2], size=frames.shape)
    patches = examples["patches"][chosen].reshape(count, _PATCHES, SIDE, SIDE)
    turned = rng.random(count) < 0.3
    patches[turned] = patches[turned].swapaxes(2, 3)
    context = examples["contexts"][chains, windows].astype(np.float32)
    context[rng.random(count) < _WITHOUT_BITSTREAM, : model.CODING_FACTS] = 0
    return {
        "blocks": model.blocks_of(patches.reshape(count * _PATCHES, -1)),
        "context": context,
        "losses": examples["losses"][chosen].astype(np.float32),
        "truths": examples["truths"][chains, windows].astype(np.float32),
    }


def _loss(weights: Tensors, batch: Tensors) -> Array:
    context, truths = batch["context"], batch["truths"]
    readings = model.read_patches(weights, batch["blocks"]).reshape(len(context), _PATCHES, -1)
    informed = model.in_context(weights, readings, context)
    outputs = model.judge(weights, informed, context)
    error = (outputs[:, 0] - truths[:, 0]).abs()
    return (
        5 * error.mean()
        + 0.1 * (error.detach() * (-outputs[:, 1]).exp() + outputs[:, 1]).mean()
        + (outputs[:, 2:] - (truths[:, 1:] - _USUAL) / _SPREAD).abs().mean()
        + 3 * (informed @ weights["losses_out"] - batch["losses"]).abs().mean()
    )
