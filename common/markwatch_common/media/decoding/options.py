"""How a video is to be read."""

from collections.abc import Callable
from dataclasses import dataclass

from markwatch_common.media.carriage import Carriage, Survey, TrackName
from markwatch_common.media.decoding.recorder import Recorder
from markwatch_common.media.delivery.containers import DEFAULT_TIMEOUT_SECONDS


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    timeout_seconds: float = DEFAULT_TIMEOUT_SECONDS
    """How long a source on the network may go without a picture."""
    with_sound: bool = False
    """Whether `Video.sound` is fed."""
    measures_sound: bool = False
    """Whether each frame brings the measured `sound` of one track."""
    surveys: bool = False
    """Whether frames bring their `carriage`, and the other sound tracks are measured too."""
    takes_radio: bool = False
    """With `surveys`: whether a programme or a playlist may be one that has sound alone."""
    on_no_video: Callable[[Carriage], None] | None = None
    """With `surveys`: is told what a source carried, if opening it fails."""
    shared_survey: Callable[[], Survey] | None = None
    """Of the multiplex from which this programme is taken, if somebody else checks that."""
    known_tracks: tuple[TrackName, ...] = ()
    """With `surveys`: those that a live source had when it was last open, and is to have again."""
    track: str | None = None
    needs_track: bool = True
    """Whether a recording that lacks that track is an error."""
    on_scrambled: Callable[[], None] | None = None
    """Is called again and again while the video is scrambled. Without it, that is an error."""
    recorder: Recorder | None = None
    """Is shown the coded data."""
    key_frames_only: Callable[[], bool] | None = None
    """Is asked at each key frame. While it says so, the frames between are `Undecoded`."""
