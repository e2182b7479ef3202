"""A sound's fingerprint: every 8 ms, which of eight bands grew louder and which grew softer.

Changes survive coding and gain, where levels do not. The idea is from Haitsma and Kalker, "A Highly
Robust Audio Fingerprinting System" (ISMIR 2002).
"""

import numpy as np
from numpy.typing import NDArray

from markwatch_common.arrays import Floats
from markwatch_common.runtime.compiled import kernel

RATE = 8000
STEP_BYTES = 2
BANDS = 8

_HOP, _WINDOW = 64, 256
_SPAN = _WINDOW + 2 * _HOP
STEP_SECONDS = _HOP / RATE
FIRST_STEP_SECONDS = _SPAN / 2 / RATE
"""A step's time is the middle of the samples that it is made of."""

_EDGES = (3, 7, 12, 19, 28, 41, 58, 82, 115)  # in bins of 31.25 Hz
_HANN = (np.sin(np.pi * np.arange(_WINDOW) / _WINDOW) ** 2).astype(np.float32)
_FULL_SCALE = 3 * _WINDOW**2 / 32  # a full sine's energy under that window
_SILENT = _FULL_SCALE * 10 ** (-80 / 10)
_MASKED = 10 ** (-30 / 10)  # a codec puts its noise in the bands that are this much softer
_CHANGE = 10 ** (1.5 / 10)


class Fingerprinter:
    """For one unbroken run of mono samples at `RATE`."""

    def __init__(self) -> None:
        self.steps = 0
        """How many it has given."""
        self._rest: Floats = np.empty(0, np.float32)

    def add(self, samples: Floats) -> bytes:
        """Each new step as a byte of rises and a byte of falls. Silence has every bit of both."""
        samples = np.concatenate([self._rest, samples])
        count = max((len(samples) - _SPAN) // _HOP + 1, 0)
        self._rest = samples[count * _HOP :]
        if not count:
            return b""
        self.steps += count
        return _steps(np.fft.rfft(_windows(samples, count + 2))).tobytes()


def warm_up_fingerprints() -> None:
    Fingerprinter().add(np.zeros(_SPAN, np.float32))


@kernel
def _windows(samples: Floats, count: int) -> Floats:
    windows = np.empty((count, _WINDOW), np.float32)
    for n in range(count):
        for i in range(_WINDOW):
            windows[n, i] = samples[n * _HOP + i] * _HANN[i]
    return windows


@kernel
def _steps(spectra: NDArray[np.complexfloating]) -> NDArray[np.uint8]:
    energies = np.zeros((len(spectra), BANDS))
    for n in range(len(spectra)):
        for band in range(BANDS):
            for value in spectra[n, _EDGES[band] : _EDGES[band + 1]]:
                energies[n, band] += value.real**2 + value.imag**2
    steps = np.zeros((len(spectra) - 2, STEP_BYTES), np.uint8)
    for n in range(len(steps)):
        loudest = max(energies[n].sum(), energies[n + 2].sum())
        for band in range(BANDS):
            before = energies[n, band] + _MASKED * loudest
            after = energies[n + 2, band] + _MASKED * loudest
            steps[n, 0] |= (after > _CHANGE * before or loudest < _SILENT) << band
            steps[n, 1] |= (before > _CHANGE * after or loudest < _SILENT) << band
    return steps


def changes_of(steps: bytes) -> tuple[NDArray[np.int8], NDArray[np.bool_]]:
    """For each step, 1, 0 or −1 in each band; and whether it is silent."""
    pairs = np.frombuffer(steps, np.uint8).reshape(-1, STEP_BYTES, 1)
    bits = np.unpackbits(pairs, axis=2, bitorder="little").view(np.int8)
    return bits[:, 0] - bits[:, 1], (pairs[:, 0, 0] & pairs[:, 1, 0]) != 0
