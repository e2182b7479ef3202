"""The network that joins a beacon's facts with what the picture itself shows."""

import math

import numpy as np

from markwatch_common.arrays import Floats
from markwatch_common.marks.beacon_facts import SIZES, nearest_size
from markwatch_common.maths.psnr import CAP_DB
from markwatch_common.media.picture import Coding
from markwatch_receiver.estimators.digests.changes.geometry import Geometry
from markwatch_receiver.estimators.models.better_psnr import with_psnr
from markwatch_receiver.estimators.models.network import Array, Weights, fitted_weights, smooth_relu
from markwatch_receiver.estimators.models.parameters import parameters
from markwatch_receiver.estimators.models.vmaf import vmaf_estimate
from markwatch_receiver.estimators.vmaf.model import quantizer_level
from markwatch_receiver.measurement import Measurement


def context_features(
    found: Measurement, coding: Coding | None, size: int, geometry: Geometry | None = None
) -> Floats:
    """What is known of one frame beside the levels: the picture's own verdict, and its coding."""
    assert found._vmaf_features is not None
    shrinking = [0.0, 0.0]
    shape = [round(x.sent * x.scale) for x in geometry] if geometry else [found.height, found.width]
    if nearest_size(*shape) != size:
        sides = zip(SIZES[size], shape, strict=True)
        shrinking = [max(math.log2(sent / own), 0) for sent, own in sides]
    kinds = [coding is not None and coding.frame_type == kind for kind in "IPB"]
    level = quantizer_level(coding) if coding and coding.quantizer is not None else 0
    return np.array([*found._vmaf_features, *kinds, level, sum(shrinking) / 2], np.float32)


def _directions(phasors: Array) -> tuple[Array, Array]:
    """`phasors` is (..., angles, 2), in units of their noise. A faint one comes out near 0."""
    uncertainty = ((phasors * phasors).sum(-1)[..., None] + 2) ** -0.5
    return (phasors * uncertainty).reshape(*phasors.shape[:-2], -1), uncertainty[..., 0]


def judge(weights: Weights, own: Array, context: Array, phasors: Array) -> Array:
    """VMAF / 100, the log of its likely error, PSNR in dB, and the log of its likely error.

    As in `models.network`, it takes NumPy arrays or torch tensors.
    """
    directions, uncertainties = _directions(phasors)
    first = smooth_relu(
        (own - weights["usual_own"]) @ weights["own"]
        + context @ weights["around"]
        + directions @ weights["directions"]
        + uncertainties @ weights["doubts"]
        + weights["first_bias"]
    )
    second = smooth_relu(first @ weights["second"] + weights["second_bias"])
    return (second @ weights["out"] + weights["out_bias"]) * weights["units"]


def with_estimate(found: Measurement, context: Floats, own: Floats, phasors: Floats) -> Measurement:
    """`own` are the picture's levels, and `phasors` point at the source's angles less its own."""
    outputs = judge(fitted_weights("beacon"), own.ravel(), context, phasors)
    (offset, half_width), (offset_db, half_width_db) = (
        parameters("beacon")[n] for n in ("vmaf", "psnr_db")
    )
    outputs[0] += offset / 100
    psnr_db = min(float(outputs[2]) + offset_db, CAP_DB)
    half_width_db *= math.exp(float(outputs[3]))
    found = with_psnr(
        found, "beacon", psnr_db, psnr_db - half_width_db, min(psnr_db + half_width_db, CAP_DB)
    )
    return vmaf_estimate(outputs, "beacon", half_width).added_to(found)
