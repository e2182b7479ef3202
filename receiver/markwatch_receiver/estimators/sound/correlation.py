"""Finds the delay between two fingerprints, or says why none can be trusted."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from markwatch_common.maths.fingerprint import STEP_BYTES, STEP_SECONDS, changes_of
from markwatch_receiver.sound_reading import LipSync

Piece: TypeAlias = tuple[float, bytes]
"""The time of a first step, and the steps."""
_Values: TypeAlias = NDArray[np.float64]

WINDOW_SECONDS, LONG_WINDOW_SECONDS = 4.0, 12.0
NEAR_SECONDS = 2.1
FAR_SECONDS = 5.0
"""Delays beyond the near ones are tried only where none of those fits."""

TOO_LITTLE = LipSync(reason="there is too little sound to compare")
UNCLEAR = LipSync(reason="the sound is not clearly that of the digests")
OTHER_SOUND = LipSync(
    reason="the sound is not that of the programme that the digests describe", is_other_sound=True
)
_SILENT = LipSync(reason="the sound is silent")
_STEADY = LipSync(reason="the sound is too steady to be timed")
_SENT_STEADY = LipSync(reason="the sender's sound is silent, or too steady to be timed")
_REPEATS = LipSync(reason="the sound repeats itself, so several offsets fit")

# In steps in which something changes.
_LEAST_ACTIVE = 40
_ACTIVE_FOR_OTHER_SOUND = 100
_STEPS_PER_EVENT = 5  # neighbouring steps share most of their samples

_LEAST_CORRELATION, _LEAST_DEVIATIONS = 0.45, 3.5
_UNRELATED_CORRELATION, _UNRELATED_DEVIATIONS = 0.4, 2.5
_LEAD = 0.15  # of the best delay over any other
_PEAK_STEPS = 6
_IN_SYNC_SECONDS, _LEAST_LOOP_SECONDS = 0.04, 0.9


@dataclass(frozen=True)
class _Grid:
    first_seconds: float
    changes: _Values
    known: _Values
    audible_steps: int

    @property
    def energy(self) -> _Values:
        energy: _Values = np.abs(self.changes).sum(1)
        return energy

    @property
    def active(self) -> _Values:
        return np.minimum(self.energy, 1)


def is_sparse(steps: bytes) -> bool:
    """Whether something happens in it, but so little that it needs the long window."""
    return 0 < int(changes_of(steps)[0].any(1).sum()) < _ACTIVE_FOR_OTHER_SOUND


def compare(
    received: Sequence[Piece],
    sent: Sequence[Piece],
    start: float,
    seconds: float,
    least_sent_seconds: float,
) -> LipSync:
    """Over that window of `received`. Both are on the sender's clock."""
    ours = _grid(received, start, seconds)
    theirs = _grid(sent, start - FAR_SECONDS, seconds + 2 * FAR_SECONDS)
    if ours.known.sum() < 2 * _LEAST_ACTIVE:
        return TOO_LITTLE
    if not ours.audible_steps:
        return _SILENT
    if theirs.known.sum() * STEP_SECONDS < least_sent_seconds:
        return TOO_LITTLE
    places = np.arange(len(theirs.known) - len(ours.known) + 1)
    delays = ours.first_seconds - theirs.first_seconds - places * STEP_SECONDS
    near, in_sync = np.abs(delays) <= NEAR_SECONDS, np.abs(delays) <= _IN_SYNC_SECONDS
    our_active = np.rint(_cross_correlation(ours.active, theirs.known))
    their_active = np.rint(_cross_correlation(ours.known, theirs.active))
    if ours.active.sum() < _LEAST_ACTIVE:
        is_a_tone = ours.audible_steps > 0.9 * len(ours.known)
        is_replaced = is_a_tone and their_active[near].min() >= _ACTIVE_FOR_OTHER_SOUND
        if ours.audible_steps < ours.known.sum() / 2:
            return TOO_LITTLE
        return OTHER_SOUND if is_replaced else _STEADY
    if theirs.active.sum() < _LEAST_ACTIVE:
        return _SENT_STEADY

    energies = _cross_correlation(ours.energy, theirs.known) * _cross_correlation(
        ours.known, theirs.energy
    )
    active = np.minimum(our_active, their_active)
    correlations = _cross_correlation(ours.changes, theirs.changes) / np.sqrt(
        np.maximum(energies, 1)
    )
    correlations[active < _LEAST_ACTIVE] = 0
    # Fisher's transformation: how far beyond chance a correlation is.
    deviations = np.arctanh(correlations.clip(0, 0.999)) * np.sqrt(active / _STEPS_PER_EVENT)
    fits = (correlations >= _LEAST_CORRELATION) & (deviations >= _LEAST_DEVIATIONS)
    for tried in (near, np.ones_like(near)):
        if (fits & tried).any():
            best = int(np.argmax(correlations * (fits & tried)))
            rivals = correlations[tried & (np.abs(places - best) > _PEAK_STEPS)]
            # In a loop, the picture may have matched another turn, and its sound fits less well.
            may_loop = abs(delays[best]) > _LEAST_LOOP_SECONDS and fits[in_sync].any()
            if may_loop or rivals.max() > correlations[best] - _LEAD:
                return _REPEATS
            return LipSync(
                float(delays[best]) - _interpolated_peak(correlations, best) * STEP_SECONDS
            )
    if min(our_active[near].min(), np.median(their_active[near])) < _ACTIVE_FOR_OTHER_SOUND:
        return TOO_LITTLE
    is_likely = (correlations >= _UNRELATED_CORRELATION) & (deviations >= _UNRELATED_DEVIATIONS)
    return UNCLEAR if is_likely[near].any() else OTHER_SOUND


def _grid(pieces: Sequence[Piece], start: float, seconds: float) -> _Grid:
    """In phase with the last piece. What no piece covers is unknown."""
    first = start + ((pieces[-1][0] - start) % STEP_SECONDS if pieces else 0)
    count = math.ceil(seconds / STEP_SECONDS)
    steps, known = bytearray(count * STEP_BYTES), np.zeros(count)
    for at_seconds, own in pieces:
        at = round((at_seconds - first) / STEP_SECONDS)
        if (low := max(at, 0)) < (high := min(at + len(own) // STEP_BYTES, count)):
            part = own[(low - at) * STEP_BYTES : (high - at) * STEP_BYTES]
            steps[low * STEP_BYTES : high * STEP_BYTES], known[low:high] = part, 1
    changes, silent = changes_of(bytes(steps))
    return _Grid(first, changes.astype(np.float64), known, int(known.sum() - silent.sum()))


def _cross_correlation(short: _Values, long: _Values) -> _Values:
    """The sum of their products, for each place of `short` within `long`."""
    size = 1 << len(long).bit_length()
    products = np.fft.rfft(short, size, axis=0).conj() * np.fft.rfft(long, size, axis=0)
    return np.fft.irfft(products.reshape(len(products), -1).sum(1))[: len(long) - len(short) + 1]


def _interpolated_peak(values: _Values, peak: int) -> float:
    """Of the parabola through the peak and its neighbours, in steps from the peak."""
    if not 0 < peak < len(values) - 1:
        return 0.0
    before, at, after = values[peak - 1 : peak + 2].tolist()
    bend = before - 2 * at + after
    return float(np.clip((before - after) / (2 * bend), -0.5, 0.5)) if bend < 0 else 0.0
