"""What a few readings of the sound in a row say together."""

from collections.abc import Sequence
from dataclasses import dataclass

from markwatch_common.maths.loudness import Loudness
from markwatch_receiver.sound_reading import SoundReading


@dataclass(frozen=True)
class SoundLevels:
    latest: SoundReading
    blocks: Loudness
    """With the true peak."""


def sound_levels(readings: Sequence[SoundReading]) -> SoundLevels | None:
    blocks = Loudness()
    for stretch in (stretch for reading in readings for stretch in reading.stretches):
        blocks.add(stretch.momentary_lufs, stretch.true_peak_dbtp)
    return SoundLevels(readings[-1], blocks) if readings else None
