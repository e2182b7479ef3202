"""`mos` of video: what viewers gave to clips of the same VMAF."""

from collections import deque
from collections.abc import Callable
from statistics import fmean

import numpy as np

from markwatch_receiver.causes import CauseKind
from markwatch_receiver.estimators.estimator import (
    EstimateSettings,
    Estimator,
    FrameContext,
    Pooling,
    Subject,
)
from markwatch_receiver.estimators.models.parameters import parameters
from markwatch_receiver.estimators.models.vmaf import LEAST_SIDE
from markwatch_receiver.inputs.frame_stats import FrameStats
from markwatch_receiver.measurement import Measurement

_SPAN_SECONDS = 0.99
_MOST_FRAMES = 128
_SUDDEN_VMAF = 15.0
"""The mean is at most this far above the frame, so that a sudden fault shows at once."""


def mos_of_vmaf(vmaf: float) -> float:
    fitted = parameters("video_mos")
    return float(np.interp(vmaf, fitted["vmaf"], fitted["mos"]))


class _LastSecond:
    def __init__(self) -> None:
        self._values: deque[tuple[float, float]] = deque(maxlen=_MOST_FRAMES)

    def mean_with(self, value: float, frame: FrameContext) -> float:
        if frame.is_first or (self._values and frame.seconds < self._values[-1][0]):
            self._values.clear()
        self._values.append((frame.seconds, value))
        while self._values[0][0] < frame.seconds - _SPAN_SECONDS:
            self._values.popleft()
        return fmean([one for _, one in self._values])


class VideoOpinion(Pooling[tuple[bool, bool]]):
    def __init__(self, settings: EstimateSettings, *, live: bool) -> None:
        super().__init__(settings, live=live)
        self._vmaf, self._still_mos = _LastSecond(), _LastSecond()

    def extractor(self, frame: FrameContext) -> Callable[[Subject], tuple[bool, bool]] | None:
        return _is_jpeg_and_hdr if frame.is_video and frame.is_estimated else None

    def pool_unestimated(
        self, stats: FrameStats, features: tuple[bool, bool] | None, frame: FrameContext
    ) -> None:
        if frame.is_first:
            self._vmaf, self._still_mos = _LastSecond(), _LastSecond()

    def pool(
        self, found: Measurement, features: tuple[bool, bool] | None, frame: FrameContext
    ) -> Measurement:
        if features is None or (found.vmaf is None and min(found.width, found.height) < LEAST_SIDE):
            return found
        is_jpeg, is_hdr = features
        if is_hdr:
            return found.but(mos=None).explained(CauseKind.MOS_OF_HDR())
        if found.vmaf is None:
            return found.but(mos=None)
        vmaf = found.vmaf
        if found.vmaf_method == "digest":  # the others' figures are a second's already
            vmaf = min(self._vmaf.mean_with(vmaf, frame), vmaf + _SUDDEN_VMAF)
        mos = mos_of_vmaf(vmaf)
        if is_jpeg and found.mos is not None:  # VMAF is kinder to JPEG's blocks than viewers are
            mos = min(mos, self._still_mos.mean_with(found.mos, frame))
        if found.cause(CauseKind.VMAF_OF_TONE):  # the picture's own VMAF served only for this
            found = found.but(vmaf=None, vmaf_low=None, vmaf_high=None, vmaf_method=None)
        return found.but(mos=mos)


def _is_jpeg_and_hdr(subject: Subject) -> tuple[bool, bool]:
    picture = subject.picture
    return picture.jpeg is not None, picture.coding is not None and picture.coding.is_hdr


ESTIMATOR = Estimator(pooling=VideoOpinion)
