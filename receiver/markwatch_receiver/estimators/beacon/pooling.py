"""Looks for the beacon in every video that has a key, and estimates from it where it can."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from markwatch_common.arrays import Floats
from markwatch_common.marks.beacon import GRID, detect_word, fits, group_sums
from markwatch_common.marks.beacon_facts import WORDS, SourceForm
from markwatch_common.marks.motion import CutDetector, grid_samples
from markwatch_common.media.picture import Coding
from markwatch_common.terms import Effort, Method
from markwatch_receiver.causes import MARK_UNREAD, CauseKind
from markwatch_receiver.estimators.beacon.detection import SINGLE_Z, BeaconDetector, MessageDecoder
from markwatch_receiver.estimators.beacon.model import with_estimate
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


@dataclass(frozen=True)
class BeaconReading:
    coding: Coding | None
    spots: Floats
    sums: Floats | None = None
    origin: SourceForm | None = None
    levels: Floats | None = None
    """At that size and range."""


class BeaconPooling(Pooling[BeaconReading | None]):
    def __init__(self, settings: EstimateSettings, *, live: bool) -> None:
        super().__init__(settings, live=live)
        self._detector, self._decoder, self._cuts = (
            BeaconDetector(),
            MessageDecoder(),
            CutDetector(),
        )
        self._frames_seen = self._frames_unread = 0
        self._is_tapped = False
        """While a tap's digests match, there is no need to listen."""
        self._is_unmarked = False
        self._last: Measurement | None = None
        self._wants_message = settings.method in (Method.AUTO, Method.DIGEST, Method.BEACON)

    def extractor(self, frame: FrameContext) -> Callable[[Subject], BeaconReading | None] | None:
        if not frame.is_video or self.settings.key is None or self._is_tapped:
            return None
        self._frames_seen = 0 if frame.time_seconds == 0 else self._frames_seen
        is_read = self._frames_seen % _READ_EVERY == 0
        is_read |= self.live and self._frames_unread > 2 * _READ_EVERY  # they were skipped
        self._frames_seen += 1
        is_read = is_read if frame.effort is Effort.FULL else frame.is_estimated
        return partial(_read_beacon, is_read, self._detector.origin)

    def pool(
        self, found: Measurement, reading: BeaconReading | None, frame: FrameContext
    ) -> Measurement:
        if frame.is_first:
            self._detector, self._cuts = BeaconDetector(), CutDetector()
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
        if not self._wants_message or found._vmaf_features is None:
            return found
        if self._decoder.message is None:
            return found.explained(CauseKind.BEACON_FAINT())
        found = found.without_causes(CauseKind.PICTURE_ALONE)
        return with_estimate(found, reading.coding, detector.origin.size, *self._decoder.message)

    def pool_unestimated(
        self, stats: FrameStats, reading: BeaconReading | None, frame: FrameContext
    ) -> None:
        if frame.is_first:
            self._detector, self._cuts, self._last = BeaconDetector(), CutDetector(), None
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

    def _accumulate(self, found: Measurement, reading: BeaconReading, frame: FrameContext) -> None:
        self._frames_unread += 1 + frame.skipped
        if self._cuts.begins_shot(reading.spots) or found.damaged:
            self._decoder = MessageDecoder()
        if reading.sums is None:
            return
        is_large = min(found.height / GRID[0], found.width / GRID[1]) >= _CARRYING_SHARE
        carries = is_large and not (found.damaged or frame.is_in_break)
        vmaf = 100.0 if found.digest == "wrong_content" else found.vmaf or 0.0
        self._detector.add(frame.seconds, reading.sums, vmaf * carries)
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


def _read_beacon(
    is_read: bool, origin: SourceForm | None, subject: Subject
) -> BeaconReading | None:
    luma, coding, key = subject.picture.luma, subject.picture.coding, subject.settings.mark_key
    if key is None or not fits(luma):
        return None
    is_key = coding is not None and coding.frame_type == "I" and coding.codec in _PREDICTING
    if not (is_read or is_key):
        return BeaconReading(coding, grid_samples(luma))
    sums = group_sums(luma, key)
    if (detection := detect_word(sums, WORDS)).z > SINGLE_Z:
        origin = SourceForm.of_word(detection.word)
    levels = origin.levels(luma, limited_range=subject.picture.limited_range) if origin else None
    return BeaconReading(coding, grid_samples(luma), sums * _KEY_WEIGHT**is_key, origin, levels)


ESTIMATOR = Estimator(pooling=BeaconPooling)
