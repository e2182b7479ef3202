"""A decoded frame's type, mean quantizer and dynamic range."""

import numpy as np
from av.sidedata.encparams import VideoEncParams
from av.sidedata.sidedata import SideDataContainer
from av.video.frame import PictureType, VideoFrame
from av.video.reformatter import ColorTrc

from markwatch_common.media.picture import Coding

CODECS_WITH_QUANTIZER = ("h264", "mpeg2video")

_FRAME_TYPES: dict[int, str] = {PictureType.I: "I", PictureType.P: "P", PictureType.B: "B"}
_HDR = (ColorTrc.SMPTE2084, ColorTrc.ARIB_STD_B67)
_DELTA_QP_OFFSET = 16  # in AVVideoBlockParams, after src_x, src_y, w and h


def coding_of(frame: VideoFrame, codec: str) -> Coding:
    quantizer = _mean_quantizer(frame) if codec in CODECS_WITH_QUANTIZER else None
    if quantizer is not None and codec == "h264":  # FFmpeg's is 6 higher for each further bit
        quantizer -= 6 * (frame.format.components[0].bits - 8)
    return Coding(codec, _FRAME_TYPES.get(frame.pict_type), quantizer, frame.color_trc in _HDR)


def _mean_quantizer(frame: VideoFrame) -> float | None:
    # Not `frame.side_data`: that makes a cycle, which keeps the frame until a collection.
    parameters = SideDataContainer(frame).get("VIDEO_ENC_PARAMS")  # type: ignore[call-arg]
    if not isinstance(parameters, VideoEncParams):
        return None
    if not parameters.nb_blocks:
        return float(parameters.qp)
    deltas = np.ndarray(
        parameters.nb_blocks,
        np.int32,
        buffer=memoryview(parameters),  # type: ignore[arg-type]
        offset=parameters.blocks_offset + _DELTA_QP_OFFSET,
        strides=(parameters.block_size,),
    )
    return parameters.qp + float(deltas.mean())
