"""VMAF from a digest: a small network compares the bands of the two pictures."""

import math

import numpy as np

from markwatch_common.arrays import Floats, Samples
from markwatch_common.marks import bands
from markwatch_common.marks.digest_encryption import Unsealed
from markwatch_common.runtime.compiled import kernel
from markwatch_receiver.estimators.models.network import Array, Weights, smooth_relu
from markwatch_receiver.estimators.models.parameters import parameters
from markwatch_receiver.estimators.models.vmaf import VmafEstimate, vmaf_estimate

_AREAS = 4.0 ** (-np.arange(4) / 3)  # each scale's weight in VMAF's detail loss
# The network reads the log of a distance, and the log of a sum of n noisy squares is 1/n too low.
_LOG_CORRECTION = math.exp(1 / bands.CODES[1])
_CELL_RANKS = np.array([35, 71, 107, 129, 139, 143])  # among 144
_RUINED_LEVELS = 4.0  # in a twentieth of the thumbnail, which no encoder does
_MOST_APART = 2.0  # times the energy; beyond it, the codes overflow
_LEAST_DETAIL = 32.0 ** (-1 / 3)


def distances(sent: Unsealed, received: bands.Bands) -> Floats:
    """The mean squared distance between the two pictures in each field.

    It is of this frame alone. An average over earlier frames would lag behind the encoder, and
    would make a frame's VMAF depend on which of them the stream's effort had chosen.
    """
    steps = bands.steps_of(sent.facts)
    return _LOG_CORRECTION * _distances(received.sums, sent.signs, sent.codes, steps)


@kernel
def _distances(sums: Floats, signs: Floats, codes: Samples, steps: Floats) -> Floats:
    folded, squares = bands.folded(sums, signs, steps), np.zeros(len(steps))
    for field in range(len(steps)):
        for i in range(codes.shape[1]):
            difference = folded[field, i] - codes[field, i]
            squares[field] += ((difference - 256 * np.rint(difference / 256)) * steps[field]) ** 2
    return squares


def features(
    sent: Floats,
    received: Floats,
    apart: Floats,
    cell_errors: Floats,
    psnr_db: float,
    motions: tuple[float, float],
) -> Floats:
    """From both pictures' facts, their `distances` and the differences of their thumbnails."""
    facts = (np.asarray(one, np.float64) for one in (sent, received, apart))
    by_band, whole = _compared(*facts)
    cells = np.log1p(np.sort(np.abs(cell_errors), axis=None)[_CELL_RANKS * cell_errors.size // 144])
    motion = min(motions)  # as in VMAF, so that a cut is no motion
    moving = math.log1p(motion), math.log1p(motions[0]), min(motion, 20)
    return np.concatenate([by_band, cells, whole, (psnr_db, *moving)], dtype=np.float32)


@kernel
def _compared(sent: Floats, received: Floats, apart: Floats) -> tuple[Floats, Floats]:
    """What each band had and lost; and the detail, the noise and the loss of them all."""
    inputs, whole = np.zeros(84), np.zeros(3)
    detail, detail_kept, busy, busy_kept = inputs[:12], inputs[12:24], inputs[24:40], inputs[40:56]
    shares, noise, lost, distance = inputs[56:60], inputs[60:68], inputs[68:76], inputs[76:]
    total = left = 0.0
    for scale in range(4):
        for n in range(3):
            before = sent[scale, n] ** (1 / 3) + _LEAST_DETAIL
            after = received[scale, n] ** (1 / 3) + _LEAST_DETAIL
            detail[3 * scale + n] = math.log(before)
            detail_kept[3 * scale + n] = math.tanh(2 * math.log(after / before))
            shares[scale] += before * _AREAS[scale]
            total, left = total + before * _AREAS[scale], left + after * _AREAS[scale]
        for n in range(4):
            busy[4 * scale + n] = before = math.log(sent[scale, 3 + n] + 0.01)
            busy_kept[4 * scale + n] = math.tanh(math.log(received[scale, 3 + n] + 0.01) - before)
    energies, energies_left = bands.energies(sent), bands.energies(received)
    for field in range(8):
        energy = energies[field]
        gap = min(apart[field], _MOST_APART * energy)
        noise[field] = math.tanh(math.sqrt(gap / energy))
        lost[field] = math.tanh((energies_left[field] - energy - gap) / (2 * energy))
        distance[field] = math.log(gap + 1e-4 * energy)
    whole[0] = math.tanh(left / total - 1)
    for scale in range(4):
        shares[scale] /= total
        whole[1] += shares[scale] * noise[2 * scale]
        whole[2] += shares[scale] * lost[2 * scale]
    return inputs, whole


def judge(weights: Weights, inputs: Array) -> Array:
    """VMAF / 100, the log of its likely error, and then what only the fit uses."""
    first = smooth_relu(
        ((inputs - weights["usual"]) / weights["spread"]) @ weights["first"] + weights["first_bias"]
    )
    second = smooth_relu(first @ weights["second"] + weights["second_bias"])
    return second @ weights["out"] + weights["out_bias"]


def estimate(weights: Weights, inputs: Floats, cell_errors: Floats) -> VmafEstimate:
    is_ruined = np.count_nonzero(np.abs(cell_errors) > _RUINED_LEVELS) > 0.05 * cell_errors.size
    arm = parameters("vmaf")["arms"]["ruin" if is_ruined else "digest"]
    return vmaf_estimate(judge(weights, inputs), "digest", arm)
