"""VMAF from a digest: a small network compares the bands of the two pictures."""

import numpy as np

from markwatch_common.arrays import Floats
from markwatch_common.marks import bands
from markwatch_common.marks.sealing import Unsealed
from markwatch_receiver.estimators.models.network import Array, Weights, smooth_relu
from markwatch_receiver.estimators.models.parameters import parameters
from markwatch_receiver.estimators.models.vmaf import VmafEstimate, vmaf_estimate

_AREAS = 4.0 ** (-np.arange(4) / 3)  # each scale's weight in VMAF's detail loss
_OWN_SHARE, _SUDDEN = 0.3, 0.3
_CELL_RANKS = [35, 71, 107, 129, 139, 143]
_RUINED_LEVELS = 4.0  # in a twentieth of the thumbnail, which no encoder does
_MOST_APART = 2.0  # times the energy; beyond it, the codes overflow
_LEAST_DETAIL = 32.0 ** (-1 / 3)


def distances(sent: Unsealed, received: bands.Bands) -> Floats:
    """The mean squared distance between the two pictures in each field."""
    steps = bands.steps_of(sent.facts)
    differences = bands.folded(received, sent.signs, steps) - sent.codes
    differences -= 256 * np.rint(differences / 256)
    squares: Floats = np.square(differences).sum(1) * steps**2
    return squares


class Steadier:
    """A frame's distances are rough, but their ratios to its whole error change only slowly."""

    def __init__(self) -> None:
        self._usual: Floats | None = None

    def steadied(self, apart: Floats, mse: float) -> Floats:
        ratios = np.log(apart / mse + 1e-12) + 1 / bands.CODES[1]  # a log of noise is too low
        if self._usual is not None and np.abs(ratios - self._usual).mean() < _SUDDEN:
            ratios = self._usual + _OWN_SHARE * (ratios - self._usual)
        self._usual = ratios
        steadied: Floats = np.exp(ratios) * mse
        return steadied


def features(
    sent: Floats,
    received: Floats,
    apart: Floats,
    cell_errors: Floats,
    psnr_db: float,
    motions: tuple[float, float],
) -> Floats:
    """From both pictures' facts, their `distances` and the differences of their thumbnails."""
    before, after = (np.cbrt(facts[:, :3]) + _LEAST_DETAIL for facts in (sent, received))
    weights = before.sum(1) * _AREAS
    shares = weights / weights.sum()
    busy_before, busy_after = np.log(sent[:, 3:] + 0.01), np.log(received[:, 3:] + 0.01)
    energy = bands.energies(sent)
    apart = np.minimum(apart, _MOST_APART * energy)
    noise = np.tanh(np.sqrt(apart / energy))
    lost = np.tanh((bands.energies(received) - energy - apart) / (2 * energy))
    motion = min(motions)  # as in VMAF, so that a cut is no motion
    whole = (
        np.tanh(after.sum(1) @ _AREAS / weights.sum() - 1),
        shares @ noise[::2],
        shares @ lost[::2],
        psnr_db,
        np.log1p(motion),
        np.log1p(motions[0]),
        min(motion, 20),
    )
    parts = (
        np.log(before),
        np.tanh(2 * np.log(after / before)),
        busy_before,
        np.tanh(busy_after - busy_before),
        shares,
        noise,
        lost,
        np.log(apart + 1e-4 * energy),
        np.log(np.sort(np.abs(cell_errors), axis=None)[_CELL_RANKS] + 1),
        whole,
    )
    return np.concatenate([np.ravel(part) for part in parts], dtype=np.float32)


def judge(weights: Weights, told: Array) -> Array:
    """VMAF / 100, the log of its likely error, and then what only the fit uses."""
    first = smooth_relu(
        ((told - weights["usual"]) / weights["spread"]) @ weights["first"] + weights["first_bias"]
    )
    second = smooth_relu(first @ weights["second"] + weights["second_bias"])
    return second @ weights["out"] + weights["out_bias"]


def estimate(weights: Weights, told: Floats, cell_errors: Floats) -> VmafEstimate:
    is_ruined = np.mean(np.abs(cell_errors) > _RUINED_LEVELS) > 0.05
    arm = parameters("vmaf")["arms"]["ruin" if is_ruined else "digest"]
    return vmaf_estimate(judge(weights, told), "digest", arm)
