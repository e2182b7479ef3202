"""The one way in which per-frame kernels are compiled."""

import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar, cast

import numba
import numpy as np

from common.arrays import Samples

_Function = TypeVar("_Function", bound=Callable[..., object])

# Enough freedom to vectorize sums, without the assumption that no value is infinite.
_FAST_MATH = {"contract", "reassoc", "arcp", "nsz"}


def kernel(function: _Function) -> _Function:
    """Compile on first use, release the GIL while running, and keep the machine code on disk.

    numba caches beside the source, or else in the user's cache folder. A service with neither
    gets a private temporary folder.
    """
    options = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy"}
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:
        folder = _private_folder()
        if folder:
            numba.config.CACHE_DIR = str(folder)
        compiled = numba.njit(cache=folder is not None, **options)(function)
    return cast(_Function, compiled)


def _private_folder() -> Path | None:
    """A temporary folder that no other user can write to: numba runs what it finds there."""
    folder = Path(tempfile.gettempdir()) / f"markwatch-kernels-{os.getuid()}"
    try:
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
    except OSError:
        return None
    private = status.st_uid == os.getuid() and not status.st_mode & 0o077
    return folder if private and os.access(folder, os.W_OK) else None


def read_only(plane: Samples) -> Samples:
    """A contiguous, read-only view. numba compiles a kernel anew for each other kind of array."""
    view = np.ascontiguousarray(plane).view()
    view.flags.writeable = False
    return view
