"""The little that is taken from a frame that is not estimated."""

from dataclasses import dataclass

import numpy as np

from markwatch_common.arrays import Floats
from markwatch_common.marks.motion import grid_samples, motion_samples
from markwatch_common.media.picture import Coding, Picture
from markwatch_receiver.inputs.signature import Signature, signature_of

_LEAST_SIDE = 4


@dataclass(frozen=True, eq=False)
class FrameStats:
    """Of a frame that was not decoded, it has `coded_share` at most."""

    signature: Signature | None = None
    coding: Coding | None = None
    motion_samples: Floats | None = None
    spots: Floats | None = None
    coded_share: float = 1.0
    """As `Undecoded.share`."""


def frame_stats(picture: Picture) -> FrameStats:
    luma, coding = picture.luma, Coding("mjpeg") if picture.jpeg is not None else picture.coding
    moving = motion_samples(luma) if min(luma.shape) >= _LEAST_SIDE else None
    return FrameStats(signature_of(picture), coding, moving, grid_samples(luma))


def warm_up_frame_stats() -> None:
    """Load their kernels, so that no stream waits for that just when it has fallen behind."""
    signature = frame_stats(Picture(np.zeros((8, 8), np.uint8))).signature
    assert signature is not None
    signature.difference(signature)
    signature.block_change(signature)
