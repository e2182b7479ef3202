"""Still pictures: knowing them by their first bytes, decoding them, and writing PNG."""

import io
import re
import struct
from pathlib import Path
from typing import Any

import av
import numpy as np
from PIL import ExifTags, Image, UnidentifiedImageError

from markwatch_common.arrays import Samples
from markwatch_common.errors import MediaError, SourceFault, cannot_read, it
from markwatch_common.maths.colour import luma_of
from markwatch_common.media.limits import MAX_PICTURE_BYTES, MAX_PIXELS, check_size
from markwatch_common.media.picture import Picture
from markwatch_common.media.pictures.jpeg import decode_jpeg
from markwatch_common.media.planes import picture_of

SIGNATURE_BYTES = 32
"""How much of a file `still_format` needs."""

# By Pillow's names. No other of its readers is ever offered a file.
_SIGNATURES = {
    "JPEG": rb"\xff\xd8\xff",
    "PNG": rb"\x89PNG",
    "JPEG2000": rb"\xff\x4f\xff\x51|\x00\x00\x00\x0cjP  ",
    "TIFF": rb"II[*+]\x00|MM\x00[*+]",
    "BMP": rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\x00\x00\x00",
    "GIF": rb"GIF8[79]a",
    "WEBP": rb"RIFF.{4}WEBP",
    "AVIF": rb".{4}ftypavif",
    "PPM": rb"P[1-6]\s+[#0-9]",
}
_PILLOW_ERRORS = (OSError, SyntaxError, ValueError, EOFError, RuntimeError, TypeError, struct.error)


def still_format(head: bytes) -> str | None:
    """The format of the picture that begins with these bytes, if they begin one."""
    return next((name for name, sign in _SIGNATURES.items() if re.match(sign, head, re.S)), None)


def is_html(head: bytes) -> bool:
    return bool(re.match(rb"(\xef\xbb\xbf)?\s*<(!doctype html|html|head|body)", head, re.I))


def describe_foreign(head: bytes, expected: str) -> str | SourceFault:
    """Why a file that begins with these bytes is not what was expected."""
    if not head:
        return "the file is empty"
    if is_html(head):
        return it(f"is an HTML page, not {expected}")
    return it(f"is not {expected} in a format that markwatch reads")


def read_picture_file(path: Path) -> bytes:
    try:
        check_picture_bytes(path.stat().st_size)
        return path.read_bytes()
    except OSError as error:
        raise MediaError(cannot_read(error)) from None


def check_picture_bytes(count: int) -> None:
    if count > MAX_PICTURE_BYTES:
        raise MediaError(f"the picture is over the limit of {MAX_PICTURE_BYTES >> 20} MiB")


def decode_still(data: bytes) -> Picture:
    """Decode a picture in any known format to 8 bits, as stored and without its alpha."""
    name = still_format(data)
    if name is None:
        raise MediaError(describe_foreign(data, "a picture"))
    if name == "JPEG":
        return decode_jpeg(data)
    try:
        with Image.open(io.BytesIO(data), formats=[name]) as image:
            check_size(*image.size)
            return picture_of_array(_samples(image))
    except Image.DecompressionBombError:
        raise MediaError(
            f"the picture is too large: it is over the limit of {MAX_PIXELS // 10**6} megapixels"
        ) from None
    except _PILLOW_ERRORS as error:
        unknown_layout = name == "TIFF" and isinstance(error, UnidentifiedImageError)
        if unknown_layout and (picture := _tiff_by_ffmpeg(data)):
            return picture
        raise MediaError(f"the {name} picture is damaged or cut short") from None


def picture_of_array(samples: Samples) -> Picture:
    """The picture of a grey or an RGB array."""
    samples = np.require(samples, requirements=["C", "W"])
    return Picture(samples) if samples.ndim == 2 else Picture(luma_of(samples), rgb=samples)


def encode_png(samples: Samples, original: bytes | None = None) -> bytes:
    """A PNG of grey or RGB samples, with the alpha, orientation and profile of `original`."""
    image = Image.fromarray(samples)
    metadata = {} if original is None else _carry_over(original, image)
    coded = io.BytesIO()
    # The mark is noise to deflate, so higher levels cost several times the time for little.
    image.save(coded, "PNG", compress_level=2, **metadata)
    return coded.getvalue()


def _tiff_by_ffmpeg(data: bytes) -> Picture | None:
    """Pillow lacks a few layouts, such as 16-bit grey with alpha."""
    decoder = av.CodecContext.create("tiff", "r")
    decoder.thread_count = 1
    decoder.options = {"max_pixels": str(MAX_PIXELS)}
    try:
        frames = decoder.decode(av.Packet(data))
        return picture_of(frames[0]) if frames and isinstance(frames[0], av.VideoFrame) else None
    except av.FFmpegError:
        return None


def _samples(image: Image.Image) -> Samples:
    if image.mode.startswith("I"):
        deep = np.clip(np.asarray(image), 0, 65_535).astype(np.uint32)
        return np.asarray((deep + 128) // 257, np.uint8)
    if image.mode == "F":
        raise MediaError("pictures with floating-point samples are not supported")
    mode = "L" if image.mode in ("1", "L", "LA") else "RGB"
    image.load()
    image.info.pop("transparency", None)
    return np.array(image if image.mode == mode else image.convert(mode))


def _carry_over(original: bytes, image: Image.Image) -> dict[str, Any]:
    """Give `image` the original's alpha, and return what else decides how it is shown."""
    metadata: dict[str, Any] = {}
    try:
        with Image.open(io.BytesIO(original), formats=list(_SIGNATURES)) as source:
            if source.has_transparency_data:
                image.putalpha(source.convert("RGBA").getchannel("A"))
            if source.mode not in ("CMYK", "LAB"):
                metadata["icc_profile"] = source.info.get("icc_profile")
            if orientation := source.getexif().get(ExifTags.Base.Orientation):
                exif = Image.Exif()
                exif[ExifTags.Base.Orientation] = orientation
                metadata["exif"] = exif.tobytes()
    except _PILLOW_ERRORS:
        pass  # The samples were decoded already; unreadable metadata is no reason to lose them.
    return metadata
