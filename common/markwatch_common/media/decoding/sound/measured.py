"""What is kept of a video's sound. It is small, and travels with the frames."""

from dataclasses import dataclass, field

from markwatch_common.maths.sound_faults import BlockFacts
from markwatch_common.media.carriage import TrackName

NO_TRACK = "there is no sound track"
SILENT_DBFS = -120.0
"""No peak is lower."""


@dataclass(frozen=True)
class SoundBlock:
    """A tenth of a second."""

    start_seconds: float
    """On the clock of the video's frames."""
    length_seconds: float
    peak_dbfs: float
    """The largest sample of any channel."""
    true_peak_dbtp: float
    momentary_lufs: float | None = None
    short_term_lufs: float | None = None
    """Of the 400 ms and the 3 s that end with it, once there has been so much."""
    steps: bytes = field(default=b"", repr=False)
    """Of the fingerprint."""
    steps_after_seconds: float = 0.0
    """From `start_seconds` to the first step."""
    facts: BlockFacts = field(default_factory=BlockFacts, repr=False)

    @property
    def end_seconds(self) -> float:
        return self.start_seconds + self.length_seconds


@dataclass(frozen=True)
class MeasuredSound:
    """The sound that was read since the frame before. It may be seconds ahead, or behind."""

    blocks: tuple[SoundBlock, ...] = ()
    trouble: str | None = None
    """Why there may be no sound."""
    lacks_track: bool = False
    """Whether a track was asked for that is not there."""
    burst_seconds: float = 0.0
    """How much later than its pictures healthy sound may be read, from a separate rendition."""
    is_far_off: bool = False
    """Whether there is sound, but so far from the picture in time that no player plays it."""
    track: TrackName | None = None
    others: tuple["MeasuredSound", ...] = ()
    """Of the tracks that were not chosen, where those are measured."""
