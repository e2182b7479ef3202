"""The orthonormal 8×8 block DCT that JPEG uses, without JPEG's level shift.

Blocks are listed row by row, each as 64 values in row-major order. Samples right of or below the
last whole block belong to none.
"""

import numpy as np
from numpy.typing import NDArray

from markwatch_common.arrays import Floats, Samples
from markwatch_common.runtime.compiled import inlined, kernel

_k = np.arange(8)
_BASIS = np.cos(np.outer(_k, 2 * _k + 1) * np.pi / 16) * np.where(_k, 0.5, np.sqrt(1 / 8))[:, None]

FORWARD = _BASIS.astype(np.float32)
INVERSE = np.ascontiguousarray(FORWARD.T)
BLOCK_BASIS = np.kron(_BASIS, _BASIS).astype(np.float32)
"""Row k is the picture of frequency k, so `samples @ BLOCK_BASIS.T` transforms listed blocks."""


def block_grid(plane: Samples) -> tuple[int, int]:
    """The number of rows and of columns of whole blocks."""
    return plane.shape[0] // 8, plane.shape[1] // 8


def block_view(plane: Samples) -> Samples:
    """The whole blocks as (row, column, y, x), without a copy."""
    rows, columns = block_grid(plane)
    return plane[: rows * 8, : columns * 8].reshape(rows, 8, columns, 8).swapaxes(1, 2)


def block_dct(plane: Samples) -> Floats:
    """The coefficients of every whole block, as (blocks, 64)."""
    from scipy.fft import dctn  # slow to import, and the per-frame path does without it

    blocks = block_view(plane).astype(np.float64)
    coefficients: Floats = dctn(blocks, axes=(2, 3), norm="ortho")
    return coefficients.reshape(-1, 64)


def inverse_block_dct(coefficients: Floats, rows: int, columns: int) -> Floats:
    """The plane, not yet rounded, that has these coefficients."""
    from scipy.fft import idctn

    blocks: Floats = idctn(coefficients.reshape(rows, columns, 8, 8), axes=(2, 3), norm="ortho")
    return blocks.swapaxes(1, 2).reshape(rows * 8, columns * 8)


_C1, _C3, _C5, _C7 = FORWARD[1, :4]
_C2, _C6 = FORWARD[2, :2]
_C4 = FORWARD[0, 0]


@inlined
def forward_line(line: tuple[np.float32, ...]) -> tuple[np.float32, ...]:
    """`FORWARD @ line`, with a third of the products, since the basis is symmetric."""
    a, b, c, d, e, f, g, h = line
    outer, inner = (a + h) + (d + e), (b + g) + (c + f)
    wide, narrow = (a + h) - (d + e), (b + g) - (c + f)
    p, q, r, s = a - h, b - g, c - f, d - e
    return (
        _C4 * (outer + inner),
        _C1 * p + _C3 * q + _C5 * r + _C7 * s,
        _C2 * wide + _C6 * narrow,
        _C3 * p - _C7 * q - _C1 * r - _C5 * s,
        _C4 * (outer - inner),
        _C5 * p - _C1 * q + _C7 * r + _C3 * s,
        _C6 * wide - _C2 * narrow,
        _C7 * p - _C5 * q + _C3 * r - _C1 * s,
    )


# The kernels work on a strip: one row of blocks as (64, columns). With the blocks as the inner
# axis, every step of the transform is one long vector operation.


@kernel
def load_strip(plane: Samples, row: int, strip: NDArray[np.float32]) -> None:
    """Copy one row of blocks into a strip."""
    columns = strip.shape[1]
    for y in range(8):
        # Eight samples at a time as one little-endian word, which the compiler can vectorize.
        words = plane[row * 8 + y, : columns * 8].view(np.uint64)
        for x in range(8):
            shift, target = np.uint64(8 * x), strip[y * 8 + x]
            for column in range(columns):
                target[column] = np.int32((words[column] >> shift) & np.uint64(255))


@kernel
def store_strip(strip: NDArray[np.float32], plane: Samples, row: int) -> None:
    """Round and clip a strip into one row of blocks."""
    columns = strip.shape[1]
    for y in range(8):
        words = plane[row * 8 + y, : columns * 8].view(np.uint64)
        for column in range(columns):
            word = np.uint64(0)
            for x in range(8):
                sample = np.int32(strip[y * 8 + x, column] + np.float32(0.5))
                word |= np.uint64(min(max(sample, np.int32(0)), np.int32(255))) << np.uint64(8 * x)
            words[column] = word


@kernel
def _transposing_pass(
    source: NDArray[np.float32], target: NDArray[np.float32], basis: NDArray[np.float32]
) -> None:
    for line in range(8):
        a, b, c, d = source[line], source[8 + line], source[16 + line], source[24 + line]
        e, f, g, h = source[32 + line], source[40 + line], source[48 + line], source[56 + line]
        for k in range(8):
            out = target[line * 8 + k]
            w0, w1, w2, w3 = basis[k, 0], basis[k, 1], basis[k, 2], basis[k, 3]
            w4, w5, w6, w7 = basis[k, 4], basis[k, 5], basis[k, 6], basis[k, 7]
            for i in range(source.shape[1]):
                out[i] = (w0 * a[i] + w1 * b[i] + w2 * c[i] + w3 * d[i]) + (
                    w4 * e[i] + w5 * f[i] + w6 * g[i] + w7 * h[i]
                )


@kernel
def transform_strip(
    strip: NDArray[np.float32], scratch: NDArray[np.float32], basis: NDArray[np.float32]
) -> None:
    """Transform a strip in place: to coefficients with FORWARD, back with INVERSE."""
    _transposing_pass(strip, scratch, basis)
    _transposing_pass(scratch, strip, basis)
