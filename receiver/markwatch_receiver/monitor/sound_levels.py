"""What a few readings of the sound in a row say together."""

from collections.abc import Sequence
from dataclasses import dataclass

from markwatch_common.maths.loudness import Loudness
from markwatch_receiver.sound_reading import LIP_SYNC, LOUDNESS, SoundReading


@dataclass(frozen=True)
class SoundLevels:
    latest: SoundReading
    blocks: Loudness
    """With the true peak."""

    @property
    def figures(self) -> dict[str, float]:
        """Those that are known."""
        both = {LOUDNESS: self.latest.loudness_lufs, LIP_SYNC: self.latest.lip_sync.seconds}
        return {name: value for name, value in both.items() if value is not None}


def sound_levels(readings: Sequence[SoundReading]) -> SoundLevels | None:
    blocks = Loudness()
    for block in (block for reading in readings for block in reading.blocks):
        blocks.add(block.momentary_lufs, block.true_peak_dbtp)
    return SoundLevels(readings[-1], blocks) if readings else None
