"""BT.601 colour, and the two ranges that 8-bit video comes in."""

import numpy as np
from PIL import Image

from markwatch_common.arrays import Samples

LIMITED_GAIN = 219 / 255
"""The limited range's span of luma, as a share of the full range's."""

_VALUES = np.arange(256)


def _table(values: np.ndarray) -> bytes:
    return bytes(np.clip(np.rint(values), 0, 255).astype(np.uint8))


_TO_FULL = _table((_VALUES - 16) / LIMITED_GAIN)
_TO_LIMITED = _table(_VALUES * LIMITED_GAIN + 16)
_CHROMA_TO_FULL = _table((_VALUES - 128) * 255 / 224 + 128)
_CHROMA_TO_LIMITED = _table((_VALUES - 128) * 224 / 255 + 128)


def mapped(plane: Samples, table: bytes) -> Samples:
    # bytearray.translate is several times as fast as NumPy's indexing for a table of bytes.
    levels = bytearray(np.ascontiguousarray(plane).data).translate(table)
    return np.frombuffer(levels, np.uint8).reshape(plane.shape)


def to_full_range(luma: Samples) -> Samples:
    return mapped(luma, _TO_FULL)


def to_limited_range(luma: Samples) -> Samples:
    return mapped(luma, _TO_LIMITED)


def chroma_to_full_range(plane: Samples) -> Samples:
    return mapped(plane, _CHROMA_TO_FULL)


def chroma_to_limited_range(plane: Samples) -> Samples:
    return mapped(plane, _CHROMA_TO_LIMITED)


def chroma_of(rgb: Samples) -> tuple[Samples, Samples]:
    """Full-range Cb and Cr, as a JPEG has them."""
    _, cb, cr = Image.fromarray(rgb).convert("YCbCr").split()
    return np.array(cb), np.array(cr)


def luma_of(rgb: Samples) -> Samples:
    """Full-range luma, rounded as libjpeg rounds it."""
    return np.array(Image.fromarray(rgb).convert("L"))
