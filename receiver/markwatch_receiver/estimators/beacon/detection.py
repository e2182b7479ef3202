"""Adds up what a stream's frames carry of the beacon, and says whether it is there."""

from collections import deque
from dataclasses import dataclass
from statistics import fmean

import numpy as np
from numpy.typing import NDArray

from markwatch_common.arrays import Floats
from markwatch_common.marks import beacon
from markwatch_common.marks.beacon_facts import WORDS, Smoothed, SourceForm, angles_of

PRESENT_Z = 6.5
"""Noise reaches this about once in fourteen million tries."""
SINGLE_Z = 7.5
"""For one frame, which is tried far more often than a span is; and for what is not forgotten."""
TRACE_Z = 4.0

_SHORT_SECONDS, _LONG_SECONDS = 3.0, 6.0
_MESSAGE_SECONDS = 2.0
_MOST_READINGS = 256
_TRUSTED_Z = 3.0
_CARRYING_VMAF = 70.0


@dataclass(frozen=True)
class _Reading:
    seconds: float
    sums: Floats
    vmaf: float
    """The picture's own, or 0 where it could not have carried a beacon."""


class BeaconDetector:
    def __init__(self) -> None:
        self._readings: deque[_Reading] = deque(maxlen=_MOST_READINGS)
        self._best_single: tuple[float, beacon.WordDetection] | None = None
        self.origin: SourceForm | None = None
        """While the beacon is there."""
        self.has_trace = self.was_there = self.is_gone = False

    def forget_readings(self) -> None:
        """When they prove to have been taken in the wrong place."""
        self._readings.clear()

    def add(self, seconds: float, sums: Floats, vmaf: float) -> None:
        readings = self._readings
        if readings and seconds < readings[-1].seconds:
            readings.clear()
        readings.append(_Reading(seconds, sums, vmaf))
        while readings[0].seconds < seconds - _LONG_SECONDS:
            readings.popleft()
        recent = [one.sums for one in readings if one.seconds > seconds - _SHORT_SECONDS]
        best = beacon.detect_word(np.sum(recent, axis=0), WORDS)
        # With few key frames, one of them alone may say more than it does among all the rest.
        if (single := beacon.detect_word(sums, WORDS)).z > SINGLE_Z:
            self._best_single = seconds, single
        if self._best_single and 0 <= seconds - self._best_single[0] < _SHORT_SECONDS:
            best = max(best, self._best_single[1], key=lambda detection: detection.z)
        # Once it is found, only one word is in question, and less evidence keeps it.
        origin = SourceForm.of_word(best.word)
        is_there = best.z > (TRACE_Z + 0.5 if origin == self.origin else PRESENT_Z)
        self.origin = origin if is_there else None
        self.was_there |= best.z > SINGLE_Z
        self.has_trace = best.z > TRACE_Z
        self.is_gone = self.was_there and not self.has_trace and self._should_be_detectable(seconds)

    def _should_be_detectable(self, seconds: float) -> bool:
        readings = self._readings
        is_long = seconds - readings[0].seconds > _LONG_SECONDS - 1
        if not is_long or fmean([one.vmaf for one in readings]) < _CARRYING_VMAF:
            return False
        return beacon.detect_word(np.sum([one.sums for one in readings], axis=0), WORDS).z < TRACE_Z


class MessageDecoder:
    """Of one shot: the source's angles, less those of the picture that arrived."""

    def __init__(self) -> None:
        self._own = Smoothed()
        self._rotated: deque[tuple[float, Floats, NDArray[np.complexfloating]]] = deque(
            maxlen=_MOST_READINGS
        )
        self.message: tuple[Floats, Floats] | None = None
        """The picture's levels, and the phasors as (angles, 2), while they can be trusted."""

    def add(
        self, seconds: float, sums: Floats, word: int, levels: Floats, frames_since: int
    ) -> None:
        # Frames count by how clearly they carry the word, whose groups are not the angles'.
        sums = sums * max(beacon.score_of(sums, word) - 1, 0.1) / float(sums.std() + 1e-9)
        own = self._own.add(levels, frames_since)
        rotated = beacon.phasors_of(sums) * np.exp(-1j * angles_of(own))
        self._rotated.append((seconds, sums, rotated))
        while not seconds - _MESSAGE_SECONDS <= self._rotated[0][0] <= seconds:
            self._rotated.popleft()
        _, all_sums, all_rotated = zip(*self._rotated, strict=True)
        noise = beacon.detect_word(np.sum(all_sums, axis=0), WORDS).noise
        phasors = np.sum(all_rotated, axis=0) / noise
        is_trusted = np.square(np.abs(phasors)).mean() > _TRUSTED_Z**2
        self.message = (own, np.column_stack([phasors.real, phasors.imag])) if is_trusted else None
