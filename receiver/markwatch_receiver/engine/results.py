"""What `measure` says: a line for each frame, and a summary of each source."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from markwatch_common.media.carriage import Carriage
from markwatch_common.terms import Effort
from markwatch_receiver.carriage_fields import cues_of, tracks_of
from markwatch_receiver.causes import CauseKind
from markwatch_receiver.estimators.registry import FIGURES
from markwatch_receiver.estimators.sound.pooling import SoundSummary
from markwatch_receiver.figure import nested
from markwatch_receiver.measurement import Measurement, rounded
from markwatch_receiver.monitor.held_changes import HeldChanges
from markwatch_receiver.monitor.incident import Incident


@dataclass(frozen=True)
class Measured:
    """One frame's measurement, or an error."""

    source: str
    frame: int | None
    """None where the error is the whole file's."""
    time_seconds: float | None = None
    measurement: Measurement | None = None
    error: str | None = None
    expected_frames: int | None = None
    """How many lines there will be in all, as far as is known yet."""
    lost_packets: int = 0
    """Since the frame before."""

    def as_dict(self) -> dict[str, Any]:
        place: dict[str, Any] = {"source": self.source}
        if self.frame is not None:
            place |= {"frame": self.frame, "time_seconds": rounded(self.time_seconds)}
        return place | (self.measurement.as_dict() if self.measurement else {"error": self.error})


@dataclass
class SourceSummary:
    """A source's means and incidents. It is filled in as its frames come."""

    source: str = ""
    program: int | None = None
    is_radio: bool = False
    width: int | None = None
    height: int | None = None
    """Of the last frame."""
    frames: int = 0
    """Those that were measured."""
    effort: Effort = Effort.FULL
    estimated_frames: int = 0
    damaged_frames: int = 0
    unrated_frames: int = 0
    """Those of them that have no figure, and so are in no mean."""
    damaged_seconds: int = 0
    """The seconds of the file's clock in which a frame was damaged."""
    lost_packets: int = 0
    unreadable_frames: int = 0
    dropped_frames: int | None = None
    repeated_frames: int | None = None
    """These two need digests. A frame that came out of order is not dropped."""
    seconds: float | None = None
    """None for pictures, which have no clock."""
    ends_in_a_frame: bool = False
    """Whether its last frame was cut off."""
    sound: SoundSummary = field(default_factory=SoundSummary)
    carriage: Carriage | None = None
    incidents: Sequence[Incident] = ()
    error: str | None = None
    """Why the source, or else the first of its frames, could not be read."""
    _sums: dict[str, tuple[float, int]] = field(default_factory=dict)
    _last_damaged_second: int | None = None
    _changes: HeldChanges = field(default_factory=HeldChanges)

    def add(self, line: Measured) -> None:
        self.lost_packets += line.lost_packets
        if (found := line.measurement) is None:
            self.unreadable_frames += 1
            place = line.source if line.frame is None else f"frame {line.frame}"
            self.error = self.error or f"{place}: {line.error}"
            return
        self.frames += 1
        self.estimated_frames += found.estimated
        if found.damaged:
            second = int(line.time_seconds or 0)
            self.damaged_frames += 1
            self.damaged_seconds += second != self._last_damaged_second
            self._last_damaged_second = second
            self.unrated_frames += found.psnr_db is None
        self.width, self.height = found.width, found.height
        if found.dropped_frames is not None:
            self.dropped_frames = (self.dropped_frames or 0) + found.dropped_frames - found._is_late
            self.repeated_frames = (self.repeated_frames or 0) + bool(found.repeated)
        self._changes.add(found, line.time_seconds or 0)
        for figure in FIGURES if found.estimated else ():
            if (value := found.figure(figure.name)) is not None:
                total, count = self._sums.get(figure.name, (0.0, 0))
                self._sums[figure.name] = total + value, count + 1

    @property
    def means(self) -> Mapping[str, float | None]:
        """Of each figure, over the frames that have it."""
        known = {name: total / count for name, (total, count) in self._sums.items()}
        return {figure.name: known.get(figure.name) for figure in FIGURES}

    @property
    def changes(self) -> dict[str, str] | None:
        """Those that held for a second, each in words."""
        return self._changes.held

    @property
    def tracks(self) -> list[dict[str, Any]]:
        sounds = (self.sound, *self.sound.others)
        heard = ((one.track, one.seconds_present, one.loudness.integrated_lufs) for one in sounds)
        return tracks_of(heard, self.carriage)

    @property
    def transport(self) -> dict[str, int | None] | None:
        survey = self.carriage.transport if self.carriage else None
        return {check.value: count for check, count in survey.counts.items()} if survey else None

    @property
    def reason(self) -> str | None:
        """Why the means are not of all the frames."""
        if self.effort is Effort.SAMPLED:
            return f"the figures are of {self.estimated_frames} sampled frames"
        return str(CauseKind.KEY_FRAMES_ONLY()) if self.effort is Effort.LIGHT else None

    def as_dict(self) -> dict[str, Any]:
        failure = {} if self.error is None else {"error": self.error}
        carried = {
            "transport": self.transport,
            "tracks": self.tracks,
            "cues": cues_of(self.carriage),
        }
        if failure and not (self.frames or self.is_radio):
            return {"source": self.source, **(carried if self.transport else {}), **failure}
        return {
            "source": self.source,
            "program": self.program,
            "width": self.width,
            "height": self.height,
            "frames": self.frames,
            "effort": self.effort.value,
            "estimated_frames": self.estimated_frames,
            "reason": self.reason,
            "changes": None if self.changes is None else list(self.changes),
            "change_details": self.changes,
            "damaged_frames": self.damaged_frames,
            "damaged_seconds": self.damaged_seconds,
            "lost_packets": self.lost_packets,
            "unreadable_frames": self.unreadable_frames,
            "dropped_frames": self.dropped_frames,
            "repeated_frames": self.repeated_frames,
            "seconds": rounded(self.seconds),
            **nested({name: rounded(mean) for name, mean in self.means.items()}),
            **{name: rounded(value) for name, value in self.sound.figures.items()},
            "loudness_reason": self.sound.reason,
            "lip_sync_reason": self.sound.lip_sync.reason,
            **carried,
            "incidents": [
                {
                    "alarm": incident.alarm,
                    "start_seconds": rounded(incident.start_time_ns / 1e9),
                    "end_seconds": rounded((incident.end_time_ns or 0) / 1e9),
                }
                for incident in self.incidents
            ],
            **failure,
        }
