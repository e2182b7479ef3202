"""Fits the beacon's network, through a simulated channel and a real one."""

import math

import numpy as np
import torch

from evaluation.fitting.learning import Tensors
from evaluation.fitting.optimizing import Optimizer, start_fitting
from evaluation.fitting.store import Examples
from markwatch_common.marks.beacon import ANGLES
from markwatch_common.marks.beacon_facts import RADIANS
from markwatch_receiver.estimators.beacon.model import judge
from markwatch_receiver.estimators.models.network import Array

STEPS = 5000

_CROPS, _WHOLES, _REAL = 112, 64, 80
_HIDDEN = (64, 32)
_LEAST_Z, _MOST_Z = 2.5, 25.0
_VERDICTS = 8  # the first of the surroundings: the outputs of the picture's network


def fit(crops: Examples, wholes: Examples, real: Examples, steps: int = STEPS) -> Tensors:
    start_fitting()
    made = {n: torch.from_numpy(np.concatenate([crops[n], wholes[n]])).float() for n in crops}
    sizes = {
        "own": (made["own"].shape[1], _HIDDEN[0]),
        "around": (made["surroundings"].shape[2], _HIDDEN[0]),
        "directions": (2 * ANGLES, _HIDDEN[0]),
        "doubts": (ANGLES, _HIDDEN[0]),
        "second": _HIDDEN,
        "out": (_HIDDEN[1], 4),
    }
    free = {
        n: torch.randn(s) * (0.1 if n == "out" else 0.5) / s[0] ** 0.5 for n, s in sizes.items()
    }
    free |= {"first_bias": torch.zeros(_HIDDEN[0]), "second_bias": torch.zeros(_HIDDEN[1])}
    free["out_bias"] = torch.tensor([2.5, -3.0, 4.5, 0.0])
    fixed = {
        "usual_own": made["own"].mean(0).half().float(),
        "units": torch.tensor([0.25, 1, 8, 1]),
    }
    optimizer = Optimizer(free, steps, rate=5e-3, decay=0.2)
    first_whole, radians = len(crops["vmaf"]), torch.from_numpy(RADIANS).float()
    for _ in range(steps):
        wanted = (0, first_whole, _CROPS), (first_whole, len(made["vmaf"]), _WHOLES)
        chosen = torch.cat([torch.randint(low, high, (count,)) for low, high, count in wanted])
        frames = torch.randint(made["psnr_db"].shape[1], chosen.shape)
        batch = {
            "own": made["own"][chosen],
            "surroundings": made["surroundings"][chosen, frames],
            "phasors": _through_channel(made["lost"][chosen], made["drift"][chosen], radians),
            "vmaf": made["vmaf"][chosen],
            "psnr_db": made["psnr_db"][chosen, frames],
        }
        picked = torch.randint(len(real["vmaf"]), (_REAL,)).numpy()
        batch = {
            n: torch.cat([v, torch.from_numpy(real[n][picked]).float()]) for n, v in batch.items()
        }
        own, around = batch["own"] + 0.05 * torch.randn_like(batch["own"]), batch["surroundings"]
        # The picture's network was fitted to these very scenes, and is less sure of others.
        around[:, :_VERDICTS] += _noise(len(around))
        outputs = judge(free | fixed, own, around, batch["phasors"])
        vmaf_error = (outputs[:, 0] - batch["vmaf"]).abs()
        psnr_error = (outputs[:, 2] - batch["psnr_db"]).abs()
        interval_loss = _laplace_loss(vmaf_error, outputs[:, 1]) + _laplace_loss(
            psnr_error, outputs[:, 3]
        )
        optimizer.step((20 * vmaf_error + psnr_error + 0.1 * interval_loss).mean())
    return free | fixed


def _through_channel(lost: Array, drift: Array, radians: Array) -> Array:
    """An encoder carries old frames' beacons forward, so the angles may be out of date."""
    count = len(lost)
    stale = drift * 0.3 * torch.randn(count, 1)
    angles = (lost + stale) @ radians.T + 0.1 * torch.randn(count, len(radians))
    z = _LEAST_Z * torch.exp(torch.rand(count, 1, 1) * math.log(_MOST_Z / _LEAST_Z))
    return z * torch.stack([angles.cos(), angles.sin()], -1) + torch.randn(*angles.shape, 2)


def _noise(count: int) -> Array:
    together = torch.randn(count, 1) * torch.tensor([0.03, 0, 0.12, 0.12, 0.12, 0.12, 0.12, 0.12])
    return together + torch.randn(count, _VERDICTS) * torch.tensor([0.01, 0.1, *[0.06] * 6])


def _laplace_loss(error: Array, log_scale: Array) -> Array:
    return error.detach() * (-log_scale).exp() + log_scale
