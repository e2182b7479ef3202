"""The one way in which per-frame kernels are compiled."""

import contextlib
import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import TypeVar, cast

import numba
import numpy as np

from markwatch_common.arrays import Samples

_IMPORT = re.compile(r"^(?:from (markwatch\S*) import (\([^)]*\)|.*)|import (markwatch\S*))", re.M)
_Function = TypeVar("_Function", bound=Callable[..., object])

# Enough freedom to vectorize sums, without the assumption that no value is infinite.
_FAST_MATH = {"contract", "reassoc", "arcp", "nsz"}
_OPTIONS = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy"}


def kernel(function: _Function) -> _Function:
    """Compile on first use, release the GIL while running, and keep the machine code on disk.

    numba caches beside the source, or else in the user's cache folder. A service with neither
    gets a private temporary folder.
    """
    # numba builds helpers and constants into a kernel, but notices changes to its own file alone.
    # It names the cached files after the function, so the name carries all that it may depend on.
    name = function.__qualname__
    function.__qualname__ = f"{name}__{_fingerprint(function.__module__)}"
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        folder = _private_folder()
        if folder:
            numba.config.CACHE_DIR = str(folder)
        compiled = numba.njit(cache=folder is not None, **_OPTIONS)(function)
    if cache_path := compiled.stats.cache_path:
        _delete_outdated(Path(cache_path), function, name)
    return cast(_Function, compiled)


def inlined(function: _Function) -> _Function:
    """For a step of a kernel's inner loop, which is vectorized only if it makes no call."""
    return cast(_Function, numba.njit(forceinline=True, **_OPTIONS)(function))


@cache
def _fingerprint(module: str) -> str:
    """A hash of the module's source, and of all ours that it imports, however indirectly."""
    found, waiting = set(), [module]
    while waiting:
        if (name := waiting.pop()) not in found and name in sys.modules:
            found.add(name)
            waiting += _imports(_source(name))
    return hashlib.sha256("\0".join(map(_source, sorted(found))).encode()).hexdigest()[:12]


@cache
def _source(module: str) -> str:
    file = getattr(sys.modules[module], "__file__", None)
    return Path(file).read_text("utf-8", "replace") if file else ""


def _imports(source: str) -> Iterator[str]:
    """Every name that may be a module of ours."""
    for package, names, module in _IMPORT.findall(source):
        yield package or module
        yield from (f"{package}.{name}" for name in re.findall(r"\w+", names))


def _delete_outdated(folder: Path, function: Callable[..., object], name: str) -> None:
    stem = function.__module__.rpartition(".")[2]
    with contextlib.suppress(OSError):
        for path in folder.glob(f"{stem}.{name}__*.nb[ci]"):
            if function.__qualname__ not in path.name:
                path.unlink()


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
