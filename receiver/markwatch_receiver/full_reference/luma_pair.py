"""Brings the luma of two frames to one size, depth and range."""

from dataclasses import dataclass

import numpy as np
from av.video.frame import VideoFrame
from av.video.reformatter import Interpolation

from markwatch_common.errors import MediaError
from markwatch_common.maths.colour import LIMITED_GAIN, to_full_range, to_limited_range
from markwatch_common.maths.psnr import psnr_db, psnr_of_mse
from markwatch_common.maths.scaling import scaled
from markwatch_common.media.decoding.frame import Frame
from markwatch_common.media.decoding.video.display import Rotation
from markwatch_common.media.picture import Picture
from markwatch_common.media.planes import Plane, Planes, is_rgb

_DEPTHS = (8, 10, 12, 16)  # those that libvmaf takes


@dataclass(frozen=True)
class LumaPair:
    reference: Plane
    received: Plane
    depth: int
    is_range_undone: bool = False

    @property
    def psnr_db(self) -> float:
        """The peak is the depth's greatest value."""
        if self.depth == 8:
            return psnr_db(
                np.asarray(self.reference, np.uint8), np.asarray(self.received, np.uint8)
            )
        mse = np.square(self.reference.astype(np.float32) - self.received).mean(dtype=np.float64)
        return psnr_of_mse(float(mse) * (255 / (2**self.depth - 1)) ** 2)


def luma_of_frame(frame: Frame | Picture, other: Frame | None = None) -> Planes:
    """Video has its own depth, and all else 8 bits. Raises MediaError.

    It is rotated for display, unless the `other` frame has the same rotation.
    """
    rotation = _rotation_of(frame)
    rotation = Rotation() if other is None or rotation == _rotation_of(other) else rotation
    if isinstance(frame, Frame):
        if isinstance(frame.content, VideoFrame) and not is_rgb(frame.content):
            return rotation.apply(frame.planes())
        frame = frame.decode()
    return rotation.apply(Planes(frame.luma, (), 8, frame.limited_range))


def _rotation_of(frame: Frame | Picture) -> Rotation:
    content = frame.content if isinstance(frame, Frame) else None
    return Rotation.of(content if isinstance(content, VideoFrame) else None)


def pair_up(reference: Planes, received: Planes, *, scale: bool) -> LumaPair:
    """At the greater depth. A change of range is undone where the two declare one and their
    samples agree."""
    (height, width), its_shape = reference.luma.shape, received.luma.shape
    if its_shape != (height, width) and not scale:
        raise MediaError(
            f"the reference is {width}×{height} and the received picture is "
            f"{its_shape[1]}×{its_shape[0]}; only pictures of one size can be compared, "
            "unless VMAF is asked for, which scales them"
        )
    depth = max(reference.depth, received.depth)
    depth = next(usual for usual in _DEPTHS if usual >= depth)
    original = at_depth(reference, depth)
    copy = scaled_plane(at_depth(received, depth), height, width, depth)
    pair = LumaPair(original, copy, depth)
    if reference.limited_range == received.limited_range:
        return pair
    in_range = _in_range(copy, depth, limited=reference.limited_range)
    undone = LumaPair(original, in_range, depth, is_range_undone=True)
    return undone if undone.psnr_db > pair.psnr_db else pair


def at_depth(planes: Planes, depth: int) -> Plane:
    if depth == planes.depth:
        return planes.luma.copy()
    return np.left_shift(planes.luma, depth - planes.depth, dtype=np.uint16)


def scaled_plane(luma: Plane, height: int, width: int, depth: int) -> Plane:
    if depth == 8:
        return scaled(np.asarray(luma, np.uint8), height, width)
    if luma.shape == (height, width):
        return luma
    frame = VideoFrame.from_ndarray(luma, f"gray{depth}le")
    result = frame.reformat(width, height, interpolation=Interpolation.BICUBIC, threads=1)
    return np.ascontiguousarray(result.to_ndarray(), np.uint16)


def _in_range(luma: Plane, depth: int, *, limited: bool) -> Plane:
    if depth == 8:
        return (to_limited_range if limited else to_full_range)(np.asarray(luma, np.uint8))
    peak, unit = 2**depth - 1, 1 << (depth - 8)
    gain, values = LIMITED_GAIN * 255 * unit / peak, np.arange(2**16)
    table = values * gain + 16 * unit if limited else (values - 16 * unit) / gain
    mapped: Plane = np.rint(table).clip(0, peak).astype(np.uint16)[luma]
    return mapped
