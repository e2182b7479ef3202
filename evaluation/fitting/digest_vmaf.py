"""Fits the network that gives VMAF from a digest."""

import math

import torch

from evaluation.fitting.learning import Tensors
from evaluation.fitting.optimizing import Optimizer, start_fitting
from evaluation.fitting.store import Examples
from markwatch_receiver.estimators.digests.vmaf import judge

STEPS = 12_000

_CROPS, _WHOLES = 192, 64
_HIDDEN = (96, 48)
_USUAL = torch.tensor([0.9, 0.5, 0.75, 0.85, 0.9])  # of VMAF's own features, learnt beside it
_SPREAD = torch.tensor([0.1, 0.25, 0.25, 0.2, 0.2])


def fit(crops: Examples, wholes: Examples, steps: int = STEPS) -> Tensors:
    start_fitting()
    features, truths = (
        torch.cat([torch.from_numpy(part[name]) for part in (crops, wholes)])
        for name in ("features", "truths")
    )
    # Rounded as the file will hold them.
    fixed = {"usual": features.mean(0).half().float(), "spread": features.std(0).half().float()}
    sizes = {"first": (features.shape[1], _HIDDEN[0]), "second": _HIDDEN, "out": (_HIDDEN[1], 7)}
    free = {
        name: torch.randn(size) * (0.1 if name == "out" else 1) / math.sqrt(size[0])
        for name, size in sizes.items()
    }
    free |= {f"{name}_bias": torch.zeros(size[1]) for name, size in sizes.items()}
    free["out_bias"][:2] = torch.tensor([0.6, -3.0])
    optimizer = Optimizer(free, steps, rate=4e-3, decay=0.1)
    first_whole = len(crops["truths"])
    for _ in range(steps):
        chosen = torch.cat(
            [
                torch.randint(first_whole, (_CROPS,)),
                torch.randint(first_whole, len(truths), (_WHOLES,)),
            ]
        )
        outputs, truth = judge(free | fixed, features[chosen]), truths[chosen]
        # VMAF is clipped to its scale, so going beyond an end that the truth is at costs nothing.
        low = torch.where(truth[:, 0] <= 0, 0, -math.inf)
        high = torch.where(truth[:, 0] >= 1, 1, math.inf)
        error = (outputs[:, 0].clamp(low, high) - truth[:, 0]).abs()
        optimizer.step(
            10 * error.mean()
            + 0.02 * ((error.detach() + 0.002) * (-outputs[:, 1]).exp() + outputs[:, 1]).mean()
            + (outputs[:, 2:] - (truth[:, 1:] - _USUAL) / _SPREAD).abs().mean()
        )
    return free | fixed
