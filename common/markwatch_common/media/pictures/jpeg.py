"""JPEG to Picture and back, with no colour round trip for the Y plane."""

import io
import zlib
from dataclasses import replace

import av
import numpy as np
from PIL import Image
from PIL.JpegImagePlugin import JpegImageFile

from markwatch_common.arrays import Samples
from markwatch_common.errors import MediaError, SettingsError
from markwatch_common.maths.colour import luma_of
from markwatch_common.media.limits import MAX_JPEG_SIDE
from markwatch_common.media.picture import Picture
from markwatch_common.media.pictures.jpeg_structure import CheckedJpeg, check_jpeg
from markwatch_common.media.planes import picture_of

_ORDINARY_SAMPLINGS = {
    *((luma, (1, 1), (1, 1)) for luma in ((1, 1), (2, 1), (1, 2), (2, 2), (4, 1))),
    # 4:4:4 and 4:2:2 as FFmpeg writes them
    *((luma, (1, 2), (1, 2)) for luma in ((1, 2), (2, 2))),
}
_FILLER = b"\x6d\xb5\x93\xca" * 16


def decode_jpeg(data: bytes, *, as_video: bool = False) -> Picture:
    """Decode one JPEG, as stored: EXIF orientation is not applied.

    libjpeg and FFmpeg round a flat block differently, which on graphics can move the PSNR by a
    decibel. So a picture gets libjpeg's luma, and a frame of video FFmpeg's, as its viewers do.

    `Picture.jpeg` is None for a lossless or 12-bit JPEG, whose coefficients jpeglib cannot read.
    Raises MediaError if the data is empty, cut, damaged, too large or not a JPEG.
    """
    jpeg = check_jpeg(data)
    if jpeg.header.lossless or jpeg.header.precision != 8:
        return _decode_with_ffmpeg(jpeg)
    ordinary = _is_ordinary(jpeg)
    if not (ordinary and jpeg.ended) and not jpeg.header.arithmetic and _runs_out(jpeg):
        raise MediaError("the JPEG is cut short")
    if ordinary:
        # FFmpeg for a picture too: it refuses damaged data, where libjpeg fills in grey.
        picture = _decode_with_ffmpeg(jpeg)
        if not as_video:
            picture = replace(picture, luma=_decode_with_pillow(jpeg, "L").luma)
    else:
        picture = _decode_with_pillow(jpeg, "YCbCr")
    return replace(
        picture, jpeg=jpeg.data, luma_steps=jpeg.luma_steps, limited_range=jpeg.limited_range
    )


def encode_jpeg(picture: Picture, quality: int) -> bytes:
    """Code the picture in 4:2:0 with libjpeg's tables. `picture.luma` is the JPEG's Y as it is."""
    check_quality(quality)
    if max(picture.width, picture.height) > MAX_JPEG_SIDE:
        raise MediaError(f"a JPEG cannot be more than {MAX_JPEG_SIDE} pixels wide or high")
    image = Image.fromarray(picture.luma)
    if picture.rgb is not None:
        chroma = Image.fromarray(picture.rgb).convert("YCbCr").split()[1:]
        image = Image.merge("YCbCr", (image, *chroma))
    elif picture.chroma is not None:
        chroma = tuple(_repeated(plane, image.size) for plane in picture.chroma)
        image = Image.merge("YCbCr", (image, *chroma))
    coded = io.BytesIO()
    image.save(coded, "JPEG", quality=quality, subsampling=0 if image.mode == "L" else 2)
    return coded.getvalue()


def check_quality(quality: int) -> int:
    """Return the quality, or raise SettingsError if it is off libjpeg's scale."""
    if not 1 <= quality <= 100:
        raise SettingsError(f"the JPEG quality is {quality}; it must be from 1 to 100")
    return quality


def _is_ordinary(jpeg: CheckedJpeg) -> bool:
    """Whether FFmpeg gives this JPEG's planes exactly as they are stored."""
    if jpeg.header.arithmetic:
        return False
    if jpeg.colour_space == "grey":
        return jpeg.header.sampling == ((1, 1),)
    return (
        jpeg.colour_space == "ycbcr"
        and jpeg.header.component_ids in (b"\x01\x02\x03", b"\x00\x01\x02")
        and jpeg.header.sampling in _ORDINARY_SAMPLINGS
    )


def _runs_out(jpeg: CheckedJpeg) -> bool:
    """Whether the coded data ends before the picture does, which libjpeg hides under grey.

    Bytes put after whole data are never decoded, so they change the picture only if it is cut.
    """
    if jpeg.lacks_restarts():
        return True
    longer = replace(jpeg, data=jpeg.data[:-2] + _FILLER + jpeg.data[-2:])
    own, padded = (zlib.crc32(_load(one, "YCbCr").tobytes()) for one in (jpeg, longer))
    return own != padded


def _decode_with_ffmpeg(jpeg: CheckedJpeg) -> Picture:
    # A new decoder each time: a used one would lend one JPEG's tables to the next.
    decoder = av.CodecContext.create("mjpeg", "r")
    decoder.thread_count = 1
    decoder.options = {"err_detect": "explode"}
    try:
        frames = decoder.decode(av.Packet(jpeg.data))
    except av.error.PatchWelcomeError:
        raise MediaError("this kind of JPEG is not supported") from None
    except MemoryError:
        raise
    except av.FFmpegError:
        frames = []
    if not frames:
        raise MediaError("the JPEG is damaged or cut short: its data does not decode")
    return picture_of(frames[0])


def _load(jpeg: CheckedJpeg, mode: str) -> Image.Image:
    try:
        image = JpegImageFile(io.BytesIO(jpeg.data))
        # In one piece, since libjpeg's arithmetic decoder cannot pause for more input.
        image.decodermaxblock = len(jpeg.data)
        if jpeg.colour_space == "ycbcr":
            image.draft(mode, None)
        image.load()
    except (OSError, SyntaxError, ValueError):
        raise MediaError("the JPEG is damaged: its data does not decode") from None
    return image


def _decode_with_pillow(jpeg: CheckedJpeg, mode: str) -> Picture:
    image = _load(jpeg, mode)
    if image.mode == "L":
        return Picture(np.array(image))
    if image.mode == "YCbCr":
        luma, blue, red = (np.array(band) for band in image.split())
        return Picture(luma, chroma=(blue, red))
    rgb = np.array(image.convert("RGB"))
    return Picture(luma_of(rgb), rgb=rgb)


def _repeated(plane: Samples, size: tuple[int, int]) -> Image.Image:
    """A chroma plane at full size, such that libjpeg's averaging gives a 4:2:0 plane back."""
    height, width = plane.shape
    across, down = round(size[0] / width), round(size[1] / height)
    box = (0, 0, min(width, size[0] / across), min(height, size[1] / down))
    return Image.fromarray(plane).resize(size, Image.Resampling.NEAREST, box)
