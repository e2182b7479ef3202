"""Tunes the C allocator for work on frames."""

import ctypes
import platform

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
_LARGEST_REUSED_BYTES = 32 << 20  # the most that glibc allows
_IDLE_BYTES_KEPT = 64 << 20


def reuse_freed_memory() -> None:
    """Keep a freed frame's memory for the next frame. Call it before any thread starts.

    By default glibc hands large blocks back to the kernel at once, and faulting their pages in
    again costs as much as transforming them. One arena keeps each thread from hoarding its own.
    """
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, _LARGEST_REUSED_BYTES)
        mallopt(_M_TRIM_THRESHOLD, _IDLE_BYTES_KEPT)
        mallopt(_M_ARENA_MAX, 1)
