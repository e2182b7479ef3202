"""The demo's sound: plucked notes in a random order, which never repeats."""

from functools import lru_cache

import numpy as np
from av.audio.frame import AudioFrame

from markwatch_common.arrays import Floats

RATE = 32_000

_BAR = RATE
_NOTES_IN_A_BAR = 7
_SCALE_HZ = 196 * 2 ** (np.array([0, 2, 4, 7, 9, 12, 14, 16, 19, 21, 24]) / 12)
_LEVEL = 0.12


def tune(first: int, count: int, gain: float = 1.0) -> AudioFrame:
    """So many samples from that one on, in mono. Before sample 0 it is silent."""
    bars = range(first // _BAR, (first + count) // _BAR + 1)
    samples = gain * np.concatenate(list(map(_bar, bars)))[first % _BAR :][:count]
    frame = AudioFrame.from_ndarray((32767 * samples).astype(np.int16)[None], "s16", "mono")
    frame.sample_rate = RATE
    return frame


@lru_cache(maxsize=4)
def _bar(number: int) -> Floats:
    samples = np.zeros(_BAR, np.float32)
    if number < 0:
        return samples
    random = np.random.default_rng(number)
    for start in random.integers(0, _BAR * 7 // 8, _NOTES_IN_A_BAR):
        seconds = np.arange(_BAR - start, dtype=np.float32) / RATE
        angles = 2 * np.pi * float(random.choice(_SCALE_HZ)) * seconds
        overtones = sum(np.sin(n * angles) / n for n in (1, 2, 3, 5))
        samples[start:] += _LEVEL * overtones * np.exp(-14 * seconds)
    return samples
