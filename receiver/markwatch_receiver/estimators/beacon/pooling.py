"""Listens for the beacon in every video that has a key, and estimates from it where it can."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from markwatch_common.arrays import Floats
from markwatch_common.marks.beacon import GRID, fits, group_sums, hear
from markwatch_common.marks.beacon_facts import WORDS, SourceForm
from markwatch_common.marks.shots import Cuts, spots_of
from markwatch_common.media.picture import Coding
from markwatch_common.terms import Effort, Method
from markwatch_receiver.causes import MARK_UNREAD, CauseKind
from markwatch_receiver.estimators.beacon.detection import SINGLE_Z, Payload, Presence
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

_LISTEN_EVERY = 3  # frames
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
        self._presence, self._payload, self._cuts = Presence(), Payload(), Cuts()
        self._ordered = self._unheard = 0
        self._is_tapped = False
        self._last: Measurement | None = None
        self._wants_message = settings.method in (Method.AUTO, Method.DIGEST, Method.BEACON)

    def order(self, place: FrameContext) -> Callable[[Subject], BeaconReading | None] | None:
        if not place.is_video or self.settings.key is None or self._is_tapped:
            return None
        self._ordered = 0 if place.time_seconds == 0 else self._ordered
        listens = self._ordered % _LISTEN_EVERY == 0
        listens |= self.live and self._unheard > 2 * _LISTEN_EVERY  # they were skipped
        self._ordered += 1
        listens = listens if place.effort is Effort.FULL else place.is_estimated
        return partial(_sound, listens, self._presence.origin)

    def pool(
        self, found: Measurement, note: BeaconReading | None, place: FrameContext
    ) -> Measurement:
        if place.is_first:
            self._presence, self._cuts = Presence(), Cuts()
        self._is_tapped, self._last = found.tapped, found
        if note is None:
            return found
        self._hear(found, note, place)
        presence, is_blank = self._presence, note.spots.max() - note.spots.min() < 1
        if found.mark == "present" or found.tapped:
            return found
        if presence.origin is None or is_blank:
            return self._without(found, is_blank=is_blank)
        found = found.but(mark="present")
        if found.damaged or found.digest in ("matched", "wrong_content"):
            return found
        # All that the coefficients' mark has said is of a mark that was never meant to be there.
        found = found.without_causes(*MARK_UNREAD)
        if not self._wants_message or found._impression is None:
            return found
        if self._payload.told is None:
            return found.explained(CauseKind.BEACON_FAINT())
        found = found.without_causes(CauseKind.PICTURE_ALONE)
        return with_estimate(found, note.coding, presence.origin.size, *self._payload.told)

    def pass_by(self, stats: FrameStats, note: BeaconReading | None, place: FrameContext) -> None:
        if place.is_first:
            self._presence, self._cuts, self._last = Presence(), Cuts(), None
        if self.settings.key is None or self._is_tapped:
            return
        if stats.signature is None or stats.spots is None:
            self._unheard += 1 + place.skipped
            return
        height, width = stats.signature.shape
        last = self._last or Measurement(width=width, height=height)
        self._hear(last, note or BeaconReading(stats.coding, stats.spots), place)

    @property
    def told(self) -> tuple[Floats, Floats] | None:
        """What the last frame's estimate rested on, for fitting."""
        return self._payload.told

    def _hear(self, found: Measurement, note: BeaconReading, place: FrameContext) -> None:
        self._unheard += 1 + place.skipped
        if self._cuts.begins_shot(note.spots) or found.damaged:
            self._payload = Payload()
        if note.sums is None:
            return
        is_large = min(found.height / GRID[0], found.width / GRID[1]) >= _CARRYING_SHARE
        carries = is_large and not found.damaged
        vmaf = 100.0 if found.digest == "wrong_content" else found.vmaf or 0.0
        self._presence.hear(place.seconds, note.sums, vmaf * carries)
        if note.levels is None or note.origin is None or note.origin != self._presence.origin:
            self._payload = Payload()
        else:
            self._payload.hear(
                place.seconds, note.sums, note.origin.word, note.levels, self._unheard
            )
        self._unheard = 0

    def _without(self, found: Measurement, *, is_blank: bool) -> Measurement:
        presence = self._presence
        if presence.is_gone and not is_blank and not found.damaged:
            return found.but(mark="absent").explained(CauseKind.BEACON_GONE())
        if presence.was_there or presence.has_trace:
            return found.but(mark="unknown")
        return found


def _sound(listens: bool, origin: SourceForm | None, subject: Subject) -> BeaconReading | None:
    luma, coding, key = subject.picture.luma, subject.picture.coding, subject.settings.mark_key
    if key is None or not fits(luma):
        return None
    is_key = coding is not None and coding.frame_type == "I" and coding.codec in _PREDICTING
    if not (listens or is_key):
        return BeaconReading(coding, spots_of(luma))
    sums = group_sums(luma, key)
    if (heard := hear(sums, WORDS)).z > SINGLE_Z:
        origin = SourceForm.of_word(heard.word)
    levels = origin.levels(luma, limited_range=subject.picture.limited_range) if origin else None
    return BeaconReading(coding, spots_of(luma), sums * _KEY_WEIGHT**is_key, origin, levels)


ESTIMATOR = Estimator(pooling=BeaconPooling)
