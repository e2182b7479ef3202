"""Looks for the beacon in every video that has a key, and estimates from it where it can."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from markwatch_common.arrays import Floats
from markwatch_common.marks.beacon import GRID, detect_word, fits
from markwatch_common.marks.beacon_facts import WORDS, SourceForm
from markwatch_common.marks.motion import CutDetector, grid_samples
from markwatch_common.media.picture import Coding
from markwatch_common.terms import Effort, Method
from markwatch_receiver.causes import MARK_UNREAD, CauseKind
from markwatch_receiver.estimators.beacon import placement
from markwatch_receiver.estimators.beacon.detection import SINGLE_Z, BeaconDetector, MessageDecoder
from markwatch_receiver.estimators.beacon.locator import Locator, Relief
from markwatch_receiver.estimators.beacon.model import context_features, with_estimate
from markwatch_receiver.estimators.digests.changes.alignment import Alignment
from markwatch_receiver.estimators.digests.changes.geometry import Geometry
from markwatch_receiver.estimators.digests.changes.naming import changes_of
from markwatch_receiver.estimators.estimator import (
    EstimateSettings,
    Estimator,
    FrameContext,
    Pooling,
    Subject,
)
from markwatch_receiver.inputs.frame_stats import FrameStats
from markwatch_receiver.measurement import Measurement

_READ_EVERY = 3  # frames
_KEY_WEIGHT = 3  # where the picture moves, the frames between key frames carry little
_PREDICTING = ("h264", "hevc", "mpeg2video", "mpeg4", "vp9")
_CARRYING_SHARE = 1.3  # of the grid's size; a smaller picture may have lost the beacon by that


class _Asked(NamedTuple):
    """What to take from a frame."""

    is_read: bool
    origin: SourceForm | None
    geometry: Geometry | None
    wants_relief: bool
    wants_key_relief: bool


@dataclass(frozen=True)
class BeaconReading:
    coding: Coding | None
    spots: Floats
    sums: Floats | None = None
    origin: SourceForm | None = None
    levels: Floats | None = None
    """At that size and range."""
    geometry: Geometry | None = None
    """Through which those were read. None takes the picture as it is."""
    relief: Relief | None = None


class BeaconPooling(Pooling[BeaconReading | None]):
    def __init__(self, settings: EstimateSettings, *, live: bool) -> None:
        super().__init__(settings, live=live)
        self._decoder = MessageDecoder()
        self._last: Measurement | None
        self._begin()
        self._frames_seen = self._frames_unread = 0
        self._is_tapped = False
        """While a tap's digests match, there is no need to listen."""
        self._is_unmarked = False
        self._wants_message = settings.method in (Method.AUTO, Method.DIGEST, Method.BEACON)

    def extractor(self, frame: FrameContext) -> Callable[[Subject], BeaconReading | None] | None:
        if not frame.is_video or self.settings.key is None or self._is_tapped:
            return None
        self._frames_seen = 0 if frame.time_seconds == 0 else self._frames_seen
        is_read = self._frames_seen % _READ_EVERY == 0
        is_read |= self.live and self._frames_unread > 2 * _READ_EVERY  # they were skipped
        self._frames_seen += 1
        is_read = is_read if frame.effort is Effort.FULL else frame.is_estimated
        locator, last = self._locator, self._last
        has_other_evidence = last and (last.mark == "present" or last.digest == "matched")
        may_move = not (self.settings.as_is or has_other_evidence)
        asked = _Asked(
            is_read,
            self._detector.origin,
            locator.geometry,
            wants_relief=may_move and is_read and locator.is_due(frame.seconds),
            wants_key_relief=may_move and locator.is_listening(frame.seconds),
        )
        return partial(_read_beacon, asked)

    def pool(
        self, found: Measurement, reading: BeaconReading | None, frame: FrameContext
    ) -> Measurement:
        if frame.is_first:
            self._begin()
        self._is_tapped, self._last = found.tapped and found.digest == "matched", found
        if reading is None:
            return found
        self._accumulate(found, reading, frame)
        detector, is_blank = self._detector, reading.spots.max() - reading.spots.min() < 1
        self._is_unmarked &= found.mark != "present" and detector.origin is None
        if found.mark == "present" or self._is_tapped:
            return found
        if detector.origin is None or is_blank:
            return found if found.tapped else self._without_beacon(found, is_blank=is_blank)
        found = found.but(mark="present")
        if found.damaged or found.digest == "matched" or found.is_other_content:
            return found
        # All that the coefficients' mark has said is of a mark that was never meant to be there.
        found = found.without_causes(*MARK_UNREAD, CauseKind.PSNR_OF_VIDEO)
        geometry = placement.fitting(self._locator.geometry, (found.height, found.width))
        if geometry is not None:
            found = found.with_changes(changes_of(Alignment(geometry)))
        if not self._wants_message or found._vmaf_features is None:
            return found
        if self._decoder.message is None:
            return found.explained(CauseKind.BEACON_FAINT())
        found = found.without_causes(CauseKind.PICTURE_ALONE)
        context = context_features(found, reading.coding, detector.origin.size, geometry)
        return with_estimate(found, context, *self._decoder.message)

    def pool_unestimated(
        self, stats: FrameStats, reading: BeaconReading | None, frame: FrameContext
    ) -> None:
        if frame.is_first:
            self._begin()
        if self.settings.key is None or self._is_tapped:
            return
        if stats.signature is None or stats.spots is None:
            self._frames_unread += 1 + frame.skipped
            return
        height, width = stats.signature.shape
        last = self._last or Measurement(width=width, height=height)
        self._accumulate(last, reading or BeaconReading(stats.coding, stats.spots), frame)

    @property
    def message(self) -> tuple[Floats, Floats] | None:
        """What the last frame's estimate rested on, for fitting."""
        return self._decoder.message

    def _begin(self) -> None:
        self._detector, self._cuts = BeaconDetector(), CutDetector()
        self._locator = Locator(self.settings.key or "", live=self.live)
        self._last = None

    def _locate(self, found: Measurement, reading: BeaconReading, frame: FrameContext) -> bool:
        """Whether the reading was taken where the beacon is now known to lie."""
        locator, before = self._locator, _moved(self._locator.geometry)
        locator.add(frame.seconds, None if found.damaged else reading.relief)
        if _moved(locator.geometry) != before:
            self._detector.forget_readings()
            self._decoder = MessageDecoder()
        now = placement.fitting(locator.geometry, (found.height, found.width))
        return _moved(reading.geometry) == _moved(now)

    def _accumulate(self, found: Measurement, reading: BeaconReading, frame: FrameContext) -> None:
        self._frames_unread += 1 + frame.skipped
        if self._cuts.begins_shot(reading.spots) or found.damaged:
            self._decoder = MessageDecoder()
        if not self._locate(found, reading, frame) or reading.sums is None:
            return
        is_large = min(found.height / GRID[0], found.width / GRID[1]) >= _CARRYING_SHARE
        carries = is_large and not (found.damaged or frame.is_in_break)
        vmaf = 100.0 if found.digest == "wrong_content" else found.vmaf or 0.0
        was_read = self._detector.origin is not None
        self._detector.add(frame.seconds, reading.sums, vmaf * carries)
        if was_read and self._detector.origin is None:  # it may only have moved
            self._locator.listen_at_once()
        if (
            reading.levels is None
            or reading.origin is None
            or reading.origin != self._detector.origin
        ):
            self._decoder = MessageDecoder()
        else:
            self._decoder.add(
                frame.seconds,
                reading.sums,
                reading.origin.word,
                reading.levels,
                self._frames_unread,
            )
        self._frames_unread = 0

    def _without_beacon(self, found: Measurement, *, is_blank: bool) -> Measurement:
        detector = self._detector
        if detector.is_gone and not is_blank and not found.damaged:
            return found.but(mark="absent").explained(CauseKind.BEACON_GONE())
        if detector.was_there or detector.has_trace:
            return found.but(mark="unknown")
        self._is_unmarked |= found.mark == "absent"
        if not (self._is_unmarked and found.method == "picture"):
            return found
        # That estimate takes a mark that cannot be read to have faded, and this one is not there.
        unknown = dict.fromkeys(
            ("method", "psnr_db", "psnr_low_db", "psnr_high_db", "watson_distance", "dmos")
        )
        found = found.but(**unknown).without_causes(*MARK_UNREAD, CauseKind.PICTURE_ALONE)
        return found.explained(CauseKind.VIDEO_UNMARKED())


def _read_beacon(asked: _Asked, subject: Subject) -> BeaconReading | None:
    picture, key = subject.picture, subject.settings.mark_key
    luma, coding, origin = picture.luma, picture.coding, asked.origin
    if key is None or not fits(luma):
        return None
    is_key = coding is not None and coding.frame_type == "I" and coding.codec in _PREDICTING
    if not (asked.is_read or is_key):
        return BeaconReading(coding, grid_samples(luma))
    weight, geometry = _KEY_WEIGHT**is_key, placement.fitting(asked.geometry, luma.shape)
    through = geometry or Geometry.stretched(luma.shape, luma.shape)
    sums = placement.group_sums(luma, key, through)
    if (detection := detect_word(sums, WORDS)).z > SINGLE_Z:
        origin = SourceForm.of_word(detection.word)
    levels = placement.levels(picture, origin, through) if origin else None
    wants_relief = asked.wants_relief or (is_key and asked.wants_key_relief)
    relief = Relief.of(picture, is_key=is_key) if wants_relief else None
    return BeaconReading(
        coding, grid_samples(luma), sums * weight, origin, levels, geometry, relief
    )


def _moved(geometry: Geometry | None) -> Geometry | None:
    return geometry if geometry and any(geometry.margins) else None


ESTIMATOR = Estimator(pooling=BeaconPooling)
