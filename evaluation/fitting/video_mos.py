"""Fits the map from VMAF to viewers' scores."""

import csv
import re
from pathlib import Path

import numpy as np
from scipy.optimize import lsq_linear

from evaluation.command import save_parameters
from markwatch_common.arrays import Floats

_KNOTS = np.linspace(0, 100, 6)
_LEAST_RISE = 0.1


def _curve(vmaf: Floats, mos: Floats) -> Floats:
    """The scores at the knots: a line through them is nearest to the viewers, and only rises."""
    ramps = np.clip((vmaf[:, None] - _KNOTS[:-1]) / np.diff(_KNOTS), 0, 1)
    least = [1, *[_LEAST_RISE] * ramps.shape[1]]
    rises = lsq_linear(np.column_stack([np.ones(len(vmaf)), ramps]), mos, (least, np.inf)).x
    scores: Floats = np.minimum(np.cumsum(rises), 5)
    return scores


def fit(data: Path) -> None:
    with (data / "avt-scores.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    vmaf, mos = (np.array([float(row[name]) for row in rows]) for name in ("vmaf", "mos"))
    scenes = np.array([re.split(r"[_\d]", row["clip"].lower())[0] for row in rows])
    errors = np.empty(len(rows))
    for scene in set(scenes):
        own = scenes == scene
        errors[own] = np.interp(vmaf[own], _KNOTS, _curve(vmaf[~own], mos[~own])) - mos[own]
    print(f"with each of {len(set(scenes))} scenes left out: error {np.abs(errors).mean():.2f}")
    save_parameters(
        "video_mos", {"vmaf": _KNOTS.tolist(), "mos": _curve(vmaf, mos).round(3).tolist()}
    )
