"""VMAF from the picture alone: looks at every fifth frame, and judges the last second's looks."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from math import inf
from statistics import median

import numpy as np

from markwatch_common.arrays import Floats, Samples
from markwatch_common.marks.motion import motion_samples
from markwatch_common.media.picture import Coding
from markwatch_common.terms import Effort
from markwatch_receiver.causes import Cause, CauseKind
from markwatch_receiver.estimators.estimator import (
    EstimateSettings,
    Estimator,
    FrameContext,
    Pooling,
    Subject,
)
from markwatch_receiver.estimators.models.network import fitted_weights
from markwatch_receiver.estimators.models.parameters import parameters
from markwatch_receiver.estimators.models.vmaf import LEAST_SIDE, VmafEstimate, vmaf_estimate
from markwatch_receiver.estimators.vmaf import model, patches
from markwatch_receiver.figure import Figure
from markwatch_receiver.inputs.frame_sampling import LOOK_EVERY, LOOK_SECONDS
from markwatch_receiver.inputs.frame_stats import FrameStats
from markwatch_receiver.measurement import Measurement

_KEY_FRAME_LOOKS = 3  # as it stands alone for a second
_SPAN_SECONDS = 0.99
_MOST_FRAMES = 128
_PIXELS_FOR_A_PATCH = 20_000
_PATCHES = (12, 64)
_BLANK_LEVELS = 1.0


@dataclass(frozen=True)
class PatchReading:
    coding: Coding | None
    spots: Floats
    readings: Callable[[], Floats] | None
    """Of its patches, if the frame was looked at. The network runs at the first call."""


@dataclass(frozen=True)
class _Recent:
    seconds: float
    coding: Coding | None
    motion: float | None
    readings: Callable[[], Floats] | None


class PicturePooling(Pooling[PatchReading | Cause]):
    """A `Cause` in the place of features says why the frame cannot be judged."""

    def __init__(self, settings: EstimateSettings, *, live: bool) -> None:
        super().__init__(settings, live=live)
        self._frame = self._look_frame = 0
        self._frame_seconds = self._look_seconds = self._judged_at = -inf
        self._recent: deque[_Recent] = deque(maxlen=_MOST_FRAMES)
        self._spots: Floats | None = None
        self._has_digests = False
        self._estimate: tuple[VmafEstimate, tuple[float, ...]] | None = None

    def extractor(self, frame: FrameContext) -> Callable[[Subject], PatchReading | Cause] | None:
        if not frame.is_video:
            return None
        begins = not 0 <= frame.seconds - self._frame_seconds < inf or frame.time_seconds == 0
        self._frame, self._frame_seconds = 0 if begins else self._frame + 1, frame.seconds
        read = partial(_read_patches, seed=self._frame, is_needed=not self._has_digests)
        if frame.effort is Effort.LIGHT:
            return partial(read, _KEY_FRAME_LOOKS) if frame.is_estimated else None
        is_due = self._frame - self._look_frame >= LOOK_EVERY
        is_due |= frame.seconds - self._look_seconds > LOOK_SECONDS
        is_due |= self.live and frame.now - self._judged_at > 2 * LOOK_SECONDS  # it was skipped
        if frame.effort is Effort.SAMPLED:
            is_due = frame.is_looked_at and not self._has_digests
        if begins or is_due:
            self._look_frame, self._look_seconds = self._frame, frame.seconds
        return partial(read, 2 if begins else int(is_due))

    def pool(
        self, found: Measurement, reading: PatchReading | Cause | None, frame: FrameContext
    ) -> Measurement:
        if reading is None:
            return found
        self._reset_if_restarted(frame)
        self._has_digests = found.vmaf_method == "digest"
        if isinstance(reading, Cause) or found.damaged:
            self._spots, self._judged_at = None, frame.now
        else:
            self._add_reading(reading, frame)
        if found.vmaf is not None or found.damaged or found.is_other_content:
            return found
        if isinstance(reading, Cause):
            return found.explained(reading)
        self._estimate = self._estimate or self._estimate_last_second()
        if self._estimate is None:
            return found.explained(CauseKind.VMAF_PENDING())
        estimate, outputs_and_facts = self._estimate
        return estimate.added_to(found.but(_vmaf_features=outputs_and_facts))

    def pool_unestimated(
        self, stats: FrameStats, reading: PatchReading | Cause | None, frame: FrameContext
    ) -> None:
        self._reset_if_restarted(frame)
        if reading is None and (spots := stats.motion_samples) is not None and not _is_blank(spots):
            reading = PatchReading(stats.coding, spots, None)
        if isinstance(reading, PatchReading) and not frame.is_damaged:
            self._add_reading(reading, frame)
        else:
            self._spots = None

    def _reset_if_restarted(self, frame: FrameContext) -> None:
        if frame.is_first or (self._recent and frame.seconds < self._recent[-1].seconds):
            self._recent.clear()

    def _add_reading(self, reading: PatchReading, frame: FrameContext) -> None:
        before, self._spots = self._spots, reading.spots
        motion = None
        if before is not None and self._recent and not frame.skipped:
            motion = float(np.abs(reading.spots - before).mean())
        self._recent.append(_Recent(frame.seconds, reading.coding, motion, reading.readings))
        while self._recent[0].seconds < frame.seconds - _SPAN_SECONDS:
            if self._recent.popleft().readings is not None:
                self._estimate = None
        if reading.readings is not None:
            self._judged_at = frame.now
        if reading.readings is not None or len(self._recent) < 3:
            self._estimate = None

    def _estimate_last_second(self) -> tuple[VmafEstimate, tuple[float, ...]] | None:
        if not (looks := [one.readings() for one in self._recent if one.readings is not None]):
            return None
        motions = [one.motion for one in self._recent if one.motion is not None]
        facts = model.context_of([one.coding for one in self._recent], median(motions or [0]))
        weights = fitted_weights("picture_vmaf")
        informed = model.in_context(weights, np.concatenate(looks), facts)
        outputs = model.judge(weights, informed, facts)
        estimate = vmaf_estimate(outputs, "picture", parameters("vmaf")["arms"]["picture"])
        return estimate, (*outputs.tolist(), *facts.tolist())


def _read_patches(
    looks: int, subject: Subject, *, seed: int, is_needed: bool
) -> PatchReading | Cause:
    """While digests give VMAF, the patches are only cut out and kept, in case a digest is lost."""
    picture, luma = subject.picture, subject.picture.luma
    coding = Coding("mjpeg") if picture.jpeg is not None else picture.coding
    if min(luma.shape) < LEAST_SIDE:
        return CauseKind.VMAF_TOO_SMALL(LEAST_SIDE)
    if coding is not None and coding.is_hdr:
        return CauseKind.VMAF_OF_HDR()
    spots = motion_samples(luma)
    if _is_blank(spots):
        return CauseKind.VMAF_OF_BLANK()
    if not looks:
        return PatchReading(coding, spots, None)
    count = looks * min(max(luma.size // _PIXELS_FOR_A_PATCH, _PATCHES[0]), _PATCHES[1])
    cut = patches.cut(luma, patches.choose_corners(luma, count, seed))
    readings = cache(partial(_readings_of, cut))
    if is_needed:
        readings()  # on this thread, since pooling has only one
    return PatchReading(coding, spots, readings)


def _readings_of(cut: Samples) -> Floats:
    readings: Floats = model.read_patches(fitted_weights("picture_vmaf"), model.blocks_of(cut))
    return readings


def _is_blank(spots: Floats) -> bool:
    return float(spots.max() - spots.min()) < _BLANK_LEVELS


_FIGURES = (
    Figure("vmaf", "markwatch_vmaf", "VMAF", "Estimated VMAF, 100 is best", 0, leads=True),
    Figure("vmaf_low", "markwatch_vmaf_low", "from", "Low end of the 90 % interval", 0, leads=True),
    Figure(
        "vmaf_high", "markwatch_vmaf_high", "to", "High end of the 90 % interval", 0, leads=True
    ),
)
ESTIMATOR = Estimator(pooling=PicturePooling, figures=_FIGURES)
