"""Reads a JPEG's quantized coefficients with jpeglib.

jpeglib's `read_dct` decodes the file twice, copies it to a temporary file and loads every
component. This calls the C function under it once, on a file in memory, for the luma alone. That
is why jpeglib's version is pinned; a test holds the two ways together.
"""

import ctypes
import os
import platform
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from markwatch_common.arrays import Floats
from markwatch_common.errors import MediaError
from markwatch_common.media.pictures.jpeg_structure import check_jpeg
from markwatch_receiver.estimators.features.sample import Sample

LIBJPEG = "turbo210"
"""jpeglib's default, 6b, is slower and rejects the frames without Huffman tables of webcams."""

_ROUNDING_MISFIT = 0.25
_MOST_IN_DOUBT = 0.1

_jpeglib_lock = threading.Lock()  # it keeps state in C globals


@dataclass(frozen=True)
class Quantized:
    """One component of a JPEG, as its encoder left it."""

    values: NDArray[np.int16]
    """(rows, columns, 64) for the whole blocks."""
    steps: Floats
    """The quantization table, in the same row-major order."""
    is_luma: bool
    """False where the JPEG has no Y plane at full size, and another component stands in."""


def read_quantized(jpeg: bytes) -> Quantized:
    """The luma of an 8-bit lossy JPEG; of an RGB one, green, which is most of the luma."""
    checked = check_jpeg(jpeg)
    header = checked.header
    # jpeglib leaks a descriptor for each header that libjpeg refuses, so it is shown none.
    if header.lossless or header.precision != 8:
        raise MediaError("the JPEG has no 8-bit coefficients to read")
    component = 1 if checked.colour_space == "rgb" else 0
    across, down = header.sampling[component]
    most_across, most_down = header.most_sampling
    width, height = -(-header.width * across // most_across), -(-header.height * down // most_down)

    values = np.empty((-(-height // 8), -(-width // 8), 64), np.int16)
    tables = np.zeros((4, 64), np.uint16)
    table_numbers = np.zeros(4, np.int16)
    planes = [_pointer(values) if number == component else None for number in range(4)]
    with _as_file(checked.data) as path, _jpeglib_lock, _quietly():
        done = _library().read_jpeg_dct(path, *planes, _pointer(tables), _pointer(table_numbers))
    if not done:
        raise MediaError("the JPEG is damaged: its coefficients cannot be read")
    steps = tables[table_numbers[component]]
    if not steps.all():
        raise MediaError("the JPEG is damaged: its quantization table has a step of zero")
    full_size = (width, height) == (header.width, header.height)
    return Quantized(
        values[: height // 8, : width // 8],
        steps.astype(np.float64),
        is_luma=full_size and checked.colour_space in ("grey", "ycbcr"),
    )


def requantized(sample: Sample, steps: Floats) -> Floats | None:
    """The sampled blocks' quantized values from their decoded pixels, with no second decode.

    They are jpeglib's, but that rounding the pixels can move a value by one where the step is 1
    or 2. Clipping the pixels can move it further, so a picture with much of that gets None.
    """
    scaled = sample.coefficients / steps.astype(np.float32)
    scaled[:, 0] -= 1024 / steps[0]
    values: Floats = np.rint(scaled)
    clipped = np.flatnonzero(sample.saturated)
    misfit = np.square((scaled[clipped] - values[clipped]) * steps).mean(axis=1)
    in_doubt = misfit > _ROUNDING_MISFIT
    return values if np.count_nonzero(in_doubt) <= _MOST_IN_DOUBT * len(values) else None


@cache
def _library() -> Any:
    import jpeglib

    with jpeglib.version(LIBJPEG):
        return jpeglib._bind.CJpegLib.get()


@contextmanager
def _quietly() -> Iterator[None]:
    """libjpeg prints "Corrupt JPEG data" for harmless padding, and jpeglib cannot stop it.

    glibc lets C's `stderr` be replaced, which leaves descriptor 2, and so our own log, alone.
    """
    if (streams := _error_streams()) is None:
        yield
        return
    stderr, nowhere = streams
    usual, stderr.value = stderr.value, nowhere
    try:
        yield
    finally:
        stderr.value = usual


@cache
def _error_streams() -> tuple[ctypes.c_void_p, int] | None:
    if platform.libc_ver()[0] != "glibc":
        return None
    libc = ctypes.CDLL(None)
    libc.fopen.restype = ctypes.c_void_p
    nowhere = libc.fopen(os.devnull.encode(), b"we")
    return (ctypes.c_void_p.in_dll(libc, "stderr"), nowhere) if nowhere else None


def _pointer(array: NDArray[Any]) -> ctypes.c_void_p:
    return ctypes.c_void_p(array.ctypes.data)


@contextmanager
def _as_file(data: bytes) -> Iterator[bytes]:
    """A path to the data that is gone afterwards, even if the process is killed."""
    in_memory = hasattr(os, "memfd_create")
    with (
        os.fdopen(os.memfd_create("jpeg"), "wb") if in_memory else tempfile.TemporaryFile() as file
    ):
        file.write(data)
        file.flush()
        yield f"/dev/fd/{file.fileno()}".encode()
