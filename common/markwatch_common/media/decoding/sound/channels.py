"""Finds the programme among channels that a playout file or a contribution feed leaves unnamed."""

from math import inf

import av
import numpy as np
from av.audio.frame import AudioFrame
from numpy.typing import NDArray

from markwatch_common.errors import MediaError

# SMPTE 337's two sync words, in 16, 20 and 24 bits, at the top of 32.
_SYNC_WORDS = np.array(
    [(0xF8720000, 0x4E1F0000), (0x6F872000, 0x54E1F000), (0x96F87200, 0xA54E1F00)], np.uint32
)
_BURST_SECONDS = 0.045  # the longest from one burst to the next: Dolby E at 23.98 frames a second
_CODED_SECONDS = 1.0
_MOST_AHEAD_SECONDS = 10

Timed = tuple[AudioFrame, float]
"""A frame and its timestamp."""


class Pairs:
    """SMPTE 302M has up to four AES3 pairs. The programme is the first that is not coded data."""

    def __init__(self) -> None:
        self._burst_at: dict[int, float] = {}
        self._held: list[tuple[NDArray[np.int32], int, float]] = []
        self._seconds = 0.0

    def take(self, frame: AudioFrame, stamp: float) -> list[Timed]:
        """Each is held until a burst would have shown. Raises MediaError if no pair is sound."""
        samples = _as_32_bits(frame).reshape(frame.samples, -1, 2)
        words = samples.view(np.uint32)
        for first, second in _SYNC_WORDS:
            is_sync = (words[..., 0] == first) & (words[..., 1] == second)
            self._burst_at |= dict.fromkeys(np.flatnonzero(is_sync.any(0)).tolist(), self._seconds)
        self._seconds += frame.samples / frame.sample_rate
        self._held.append((samples, frame.sample_rate, stamp))
        if self._seconds < _BURST_SECONDS:
            return []
        held, self._held = self._held, []
        for pair in range(min(one.shape[1] for one, _, _ in held)):
            if self._seconds - self._burst_at.get(pair, -inf) > _CODED_SECONDS:
                return [(_stereo(one[:, pair], rate), at) for one, rate, at in held]
        raise MediaError("it is coded data (SMPTE 337), such as Dolby E")


class MonoPair:
    """MXF stores left and right as two tracks, whose packets take turns."""

    def __init__(self) -> None:
        self._sides = [np.empty(0, np.int32)] * 2
        self._stamp = 0.0

    def take(self, side: int, frame: AudioFrame, stamp: float) -> list[Timed]:
        rate = frame.sample_rate
        if side == 0:
            self._stamp = stamp - len(self._sides[0]) / rate
        self._sides[side] = np.concatenate([self._sides[side], _as_32_bits(frame)])
        count, most = sorted(map(len, self._sides))
        count = most if most - count > _MOST_AHEAD_SECONDS * rate else count  # one has ended
        if not count:
            return []
        both = [np.pad(one[:count], (0, max(count - len(one), 0))) for one in self._sides]
        self._sides = [one[count:] for one in self._sides]
        stamp, self._stamp = self._stamp, self._stamp + count / rate
        return [(_stereo(np.stack(both, 1), rate), stamp)]


def _as_32_bits(frame: AudioFrame) -> NDArray[np.int32]:
    """Interleaved."""
    if frame.format.name not in ("s16", "s32"):
        (frame,) = av.AudioResampler("s32").resample(frame)
    count, size = frame.samples * frame.layout.nb_channels, frame.format.bytes
    samples = np.frombuffer(memoryview(frame.planes[0]), f"i{size}", count)
    return samples.astype(np.int32) << (32 - 8 * size)


def _stereo(samples: NDArray[np.int32], rate: int) -> AudioFrame:
    frame = AudioFrame.from_ndarray(np.ascontiguousarray(samples).reshape(1, -1), "s32", "stereo")
    frame.sample_rate = rate
    return frame
