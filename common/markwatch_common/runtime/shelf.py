"""A file in memory on which one child process leaves large things for another.

Their parent passes on only a `Parcel`, where a pipe would copy each picture four times.
"""

import ctypes
import itertools
import mmap
import os
import pickle
import threading
import weakref
from collections import deque
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

_REGION_BYTES = 1 << 36  # only what is written takes memory
_SPARE_BYTES = 64 << 20
_PUNCH_A_HOLE = 3  # and keep the size

_libc = ctypes.CDLL(None)
_regions = itertools.count()


@cache
def shelf_descriptor() -> int:
    """For the parent, which hands it to each child."""
    return os.memfd_create("shelf")


@dataclass(frozen=True, eq=False)
class Parcel:
    descriptor: int
    offset: int
    lengths: tuple[int, ...]
    rest: bytes
    """The thing's pickle, without its arrays."""

    @property
    def size(self) -> int:
        return sum(self.lengths)

    def open(self) -> Any:
        buffers = [np.empty(length, np.uint8).data for length in self.lengths]
        os.preadv(self.descriptor, buffers, self.offset)
        return pickle.loads(self.rest, buffers=buffers)


class Region:
    """The parent's view of one writer's part. It is emptied when it and its parcels are gone."""

    def __init__(self) -> None:
        self.descriptor, self.start = shelf_descriptor(), next(_regions) * _REGION_BYTES
        self._freed: deque[int] = deque()
        weakref.finalize(self, _empty, self.descriptor, self.start, _REGION_BYTES).atexit = False

    def follow(self, parcel: Parcel) -> None:
        """Its place is free once nothing in this process refers to it."""
        weakref.finalize(parcel, self._free, parcel.offset).atexit = False

    def take_freed(self) -> list[int]:
        """For the writer's `Shelf.free`."""
        return [self._freed.popleft() for _ in range(len(self._freed))]

    def _free(self, offset: int) -> None:
        self._freed.append(offset)


class Shelf:
    """The writer's view of its region. Any thread may call it."""

    def __init__(self, descriptor: int, start: int) -> None:
        self._descriptor, self._end = descriptor, start
        self._lock = threading.Lock()
        self._rooms: dict[int, int] = {}
        self._spare: list[int] = []
        self._emptied: list[int] = []

    def put(self, thing: object) -> Parcel:
        """Raises OSError if there is no memory for it."""
        buffers: list[pickle.PickleBuffer] = []
        rest = pickle.dumps(thing, 5, buffer_callback=buffers.append)
        views = [buffer.raw() for buffer in buffers]
        size = sum(map(len, views))
        offset = self._place_for(max(1 << (size - 1).bit_length(), mmap.PAGESIZE))
        try:
            if os.pwritev(self._descriptor, views, offset) < size:
                raise OSError("the shelf is full")
        except OSError:
            self.free([offset])
            raise
        return Parcel(self._descriptor, offset, tuple(map(len, views)), rest)

    def free(self, offsets: list[int]) -> None:
        """What a burst took is given back to the system."""
        with self._lock:
            self._spare += offsets
            while sum(map(self._rooms.__getitem__, self._spare)) > _SPARE_BYTES:
                self._emptied.append(oldest := self._spare.pop(0))
                _empty(self._descriptor, oldest, self._rooms[oldest])

    def _place_for(self, room: int) -> int:
        with self._lock:
            for places in (self._spare, self._emptied):
                for offset in reversed(places):
                    if self._rooms[offset] == room:
                        places.remove(offset)
                        return offset
            offset, self._end = self._end, self._end + room
            self._rooms[offset] = room
            return offset


def _empty(descriptor: int, offset: int, length: int) -> None:
    _libc.fallocate(descriptor, _PUNCH_A_HOLE, ctypes.c_int64(offset), ctypes.c_int64(length))
