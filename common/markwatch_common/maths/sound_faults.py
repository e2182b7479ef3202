"""What a stretch of sound shows of dead channels, inverted ones, dropouts and clipping."""

from collections import deque
from typing import NamedTuple

import numpy as np

from markwatch_common.arrays import Floats
from markwatch_common.runtime.compiled import kernel

SPAN_SECONDS = 3.0

_SLICES = 20  # of a block, so 5 ms each
_CLIPPED = 0.97
_AUDIBLE, _MUTE = 10 ** (-48 / 10), 10 ** (-35 / 10)  # a mean square, and a share of one
_EDGE_SLICES, _LONGEST_SLICES = 5, 100  # a codec smears a cut over 25 ms
_LIVE, _DEAD, _DEAD_SHARE = 10 ** (-55 / 10), 10 ** (-70 / 10), 10 ** (-45 / 10)


class BlockFacts(NamedTuple):
    powers: tuple[float, ...] = ()
    """Each channel's mean square."""
    product: float = 0.0
    """The mean product of the first two channels."""
    clipped_share: float = 0.0
    dropouts: int = 0
    """That ended in it."""
    mute_share: float = 0.0


class SoundState(NamedTuple):
    """Of the last three seconds."""

    channels: int
    live: int
    dead: int
    """These two have a bit for each channel. A soft channel is neither."""
    correlation: float
    """Of the first two channels, or 1."""
    clipped_share: float
    dropouts: int
    mute_share: float = 0.0


class BlockInspector:
    """For one unbroken run of blocks of a tenth of a second."""

    def __init__(self) -> None:
        self._recent = deque([0.0], maxlen=_EDGE_SLICES)
        self._before_cut: float | None = None
        self._mute_slices = self._rising_slices = 0

    def facts(self, samples: Floats, channels: int) -> BlockFacts:
        """The channels' samples are interleaved."""
        if len(samples) < channels * _SLICES:
            return BlockFacts()
        powers, levels, product, clipped = _measured(samples.reshape(-1, channels))
        dropouts = sum(map(self._ends_a_dropout, levels.tolist()))
        mute_share = float(np.count_nonzero(levels < _AUDIBLE * _MUTE * 10)) / _SLICES
        return BlockFacts(tuple(powers.tolist()), product, clipped, dropouts, mute_share)

    def _ends_a_dropout(self, level: float) -> bool:
        """That is a cut from audible sound to near silence, which comes back as abruptly."""
        before, loudest = self._before_cut, max(self._recent)
        self._recent.append(level)
        if before is None:
            if loudest > _AUDIBLE and level < loudest * _MUTE:
                self._before_cut, self._mute_slices, self._rising_slices = loudest, 1, 0
            return False
        is_mute, is_back = level < before * _MUTE, level > max(_AUDIBLE, before / 100)
        self._mute_slices += is_mute
        self._rising_slices = 0 if is_mute else self._rising_slices + 1
        if is_back or self._rising_slices > _EDGE_SLICES or self._mute_slices > _LONGEST_SLICES:
            self._before_cut = None
        return is_back and self._mute_slices > 1


class StateMeter:
    def __init__(self) -> None:
        self._blocks: deque[BlockFacts] = deque(maxlen=round(10 * SPAN_SECONDS))
        self._end_seconds: float | None = None
        self.state: SoundState | None = None
        """None until there has been a second of sound."""

    def add(self, facts: BlockFacts, start_seconds: float, end_seconds: float) -> None:
        gap = 0 if self._end_seconds is None else start_seconds - self._end_seconds
        self._end_seconds = end_seconds
        if not facts.powers:
            return
        if self._blocks and (len(facts.powers) != len(self._blocks[0].powers) or abs(gap) > 1):
            self._blocks.clear()
        # Sound that never came is a dropout too.
        self._blocks.append(facts._replace(dropouts=facts.dropouts + (0.015 < gap <= 1)))
        self.state = self._state() if len(self._blocks) >= 10 else None

    def _state(self) -> SoundState:
        each, products, clipped, dropouts, mute = zip(*self._blocks, strict=True)
        count = len(each)
        powers = [sum(channel) / count for channel in zip(*each, strict=True)]
        dead_level = max(_DEAD, _DEAD_SHARE * max(powers))
        is_pair = len(powers) > 1 and min(powers[:2]) > _LIVE
        return SoundState(
            len(powers),
            sum(1 << n for n, power in enumerate(powers) if power > max(_LIVE, 30 * dead_level)),
            sum(1 << n for n, power in enumerate(powers) if power < dead_level),
            sum(products) / count / (powers[0] * powers[1]) ** 0.5 if is_pair else 1.0,
            sum(clipped) / count,
            sum(dropouts),
            sum(mute) / count,
        )


def warm_up_sound_faults() -> None:
    BlockInspector().facts(np.frombuffer(bytearray(8 * _SLICES), np.float32), 2)


@kernel
def _measured(samples: Floats) -> tuple[Floats, Floats, float, float]:
    """Each channel's mean square, the loudest's in each slice, the product and what clips."""
    count, channels = samples.shape
    powers, levels, most_clipped, product = np.zeros(channels), np.zeros(_SLICES), 0, 0.0
    for channel in range(channels):
        clipped = 0
        for n in range(_SLICES):
            start, end, squares = n * count // _SLICES, (n + 1) * count // _SLICES, 0.0
            for i in range(start, end):
                squares += samples[i, channel] ** 2
                clipped += abs(samples[i, channel]) > _CLIPPED
            powers[channel] += squares / count
            levels[n] = max(levels[n], squares / (end - start))
        most_clipped = max(most_clipped, clipped)
    for i in range(count if channels > 1 else 0):
        product += samples[i, 0] * samples[i, 1] / count
    return powers, levels, product, most_clipped / count
