"""What the estimators say about a stream's sound, at the time of one frame."""

from dataclasses import dataclass
from enum import StrEnum

from markwatch_common.media.carriage import TrackName
from markwatch_common.media.decoding.sound.measured import SoundBlock

LOUDNESS, LIP_SYNC = "loudness_lufs", "lip_sync_seconds"
"""The figures' names in JSON and in the history."""


class SoundFault(StrEnum):
    """Each value is its wording."""

    DEAD_CHANNEL = "a channel of the sound is dead"
    INVERTED = "one channel of the sound is inverted, so the two cancel in mono"
    DROPOUTS = "the sound keeps dropping out"
    CLIPPING = "the sound clips"


@dataclass(frozen=True)
class LipSync:
    seconds: float | None = None
    """Positive where the sound is late."""
    reason: str | None = None
    """Why there is no figure."""
    is_other_sound: bool = False
    """Whether the picture is the digests' programme, and the sound is not."""


@dataclass(frozen=True, kw_only=True)
class SoundReading:
    time_seconds: float
    """The frame's."""
    blocks: tuple[SoundBlock, ...] = ()
    """Those that have been played since the frame before."""
    loudness_lufs: float | None = None
    """Short-term."""
    lip_sync: LipSync = LipSync()
    absent_seconds: float = 0.0
    """For how long the pictures have come with no sound. A second or so is usual."""
    is_expected: bool = False
    """Whether there has been sound, or a track was asked for."""
    reason: str | None = None
    """Why there is no loudness."""
    fault: SoundFault | None = None
    is_compared: bool = False
    """Whether `fault` was judged against the source's sound."""
    track: TrackName | None = None
    seconds_present: float = 0.0
    others: tuple["SoundReading", ...] = ()
    """Of the tracks that were not chosen."""
