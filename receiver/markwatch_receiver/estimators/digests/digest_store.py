"""Holds digests of one version and picture size, and finds those that are like a picture."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from markwatch_common.arrays import Floats, Integers, Samples
from markwatch_common.marks.digest import THUMBNAIL, Digest
from markwatch_common.runtime.compiled import kernel
from markwatch_receiver.estimators.digests.similarity import OUTLINE_VALUES, outline_of

_SEARCHED_SUMS = 256
"""So many sums tell the likely digests from the rest."""
NEAR_SLOTS = 512
"""On either side of where a frame is expected."""

_WRAPPING_SQUARES = 36.0**2  # from here, the differences of codes begin to overflow a byte
_RADIANS = 2 * math.pi / 256
_COSINE = tuple(np.float32((-1) ** n / math.factorial(2 * n)) for n in range(7, -1, -1))


class DigestStore:
    """The newest `capacity` digests, each in a numbered slot."""

    def __init__(self, capacity: int | None, sums: int) -> None:
        self._capacity = capacity
        self._added = 0
        self._codes = np.empty((1, sums), np.uint8)
        self._thumbnails = np.empty((1, *THUMBNAIL), np.uint8)
        self._outlines = np.empty((1, OUTLINE_VALUES), np.uint8)
        self._digests: list[Digest] = []
        self._slots: dict[tuple[int, int], int] = {}

    def add(self, digest: Digest, thumbnail: Samples | None) -> None:
        if self.slot_of(digest.run, digest.sequence) is not None and self._capacity is not None:
            return  # it came by two ways
        slot = self._added % self._capacity if self._capacity else self._added
        self._added += 1
        if slot == len(self._codes):
            room = slot + max(slot // 4, 8)
            for rows in (self._codes, self._thumbnails, self._outlines):
                rows.resize((min(room, self._capacity or room), *rows.shape[1:]), refcheck=False)
        self._codes[slot] = np.frombuffer(digest.codes, np.uint8)
        if thumbnail is not None:
            self._thumbnails[slot] = thumbnail
            self._outlines[slot] = outline_of(thumbnail).view(np.uint8)
        if slot == len(self._digests):
            self._digests.append(digest)
        else:
            del self._slots[self._digests[slot].run, self._digests[slot].sequence]
        self._digests[slot] = replace(digest, codes=b"")
        self._slots[digest.run, digest.sequence] = slot

    def __len__(self) -> int:
        return len(self._digests)

    def __getitem__(self, slot: int) -> Digest:
        """The digest, without its codes."""
        return self._digests[slot]

    @property
    def newest(self) -> Digest:
        return self._digests[(self._added - 1) % len(self._digests)]

    def slot_of(self, run: int, sequence: int) -> int | None:
        return self._slots.get((run, sequence))

    def thumbnail(self, slot: int) -> Samples:
        return np.array(self._thumbnails[slot])  # a view would dangle once the store grows

    def outline(self, slot: int) -> NDArray[np.int8]:
        return np.array(self._outlines[slot]).view(np.int8)

    def like_codes(self, codes: Floats, count: int, near: int | None = None) -> list[int]:
        own = np.rint(codes[:_SEARCHED_SUMS]).astype(np.int64).astype(np.uint8)
        return self._nearest(self._codes, own, count, near)

    def like_outline(
        self, outline: NDArray[np.int8], count: int, near: int | None = None
    ) -> list[int]:
        return self._nearest(self._outlines, outline.view(np.uint8), count, near)

    def least_gap(self, thumbnail: Floats, slots: Integers) -> float:
        """The mean absolute difference from the nearest of the slots' thumbnails."""
        return _least_gap(self._thumbnails, thumbnail, slots)

    def mean_squares(self, codes: Floats, slots: Sequence[int]) -> list[list[float]]:
        """Of the differences from each slot's codes as they were before they overflowed a byte,
        and the deviation of that figure."""
        return list(_mean_squares(self._codes, codes.astype(np.float32), np.array(slots)).tolist())

    def _nearest(self, rows: Samples, own: Samples, count: int, near: int | None) -> list[int]:
        # Among equals, as the frames of a still picture are, a live stream's newest is the best
        # guess, and a file's oldest.
        size, newest = len(self._digests), self._added - 1
        ages = range(size)
        if near is not None:
            age = (newest - near) % size
            ages = range(max(age - NEAR_SLOTS, 0), min(age + NEAR_SLOTS, size))
        slots = (newest - np.arange(ages.start, ages.stop)) % size
        found = nearest(rows, own, slots if self._capacity else slots[::-1].copy(), count)
        return list(found.tolist())


@kernel
def nearest(rows: Samples, own: Samples, slots: Integers, count: int) -> Integers:
    """Those of the slots whose rows begin most like `own`, by squared distance modulo 256."""
    count = min(count, len(slots))
    found, distances = np.empty(count + 1, np.int64), np.full(count + 1, 1 << 40)
    for slot in slots:
        total = np.int32(0)
        for i in range(len(own)):
            difference = np.int32(np.int8(rows[np.uint64(slot), i] - own[i]))
            total = np.int32(total + difference * difference)
        place = count
        while place and total < distances[place - 1]:
            found[place], distances[place], place = (
                found[place - 1],
                distances[place - 1],
                place - 1,
            )
        found[place], distances[place] = slot, total
    return found[:count]


@kernel
def _least_gap(thumbnails: Samples, own: Floats, slots: Integers) -> float:
    least, values = np.inf, own.reshape(-1)
    for slot in slots:
        sent, total = thumbnails[slot].reshape(-1), np.float32(0)
        for i in range(len(values)):
            total += abs(values[i] - np.float32(sent[i]))
        least = min(least, float(total) / len(values))
    return least


@kernel
def _mean_squares(rows: Samples, codes: Floats, slots: Integers) -> Floats:
    count, found = len(codes), np.empty((len(slots), 2))
    for n in range(len(slots)):
        row, squares, cosines = rows[slots[n]], np.float32(0), np.float32(0)
        for i in range(count):
            difference = codes[i] - np.float32(row[i])
            difference -= np.float32(256) * np.rint(difference * np.float32(1 / 256))
            squares += difference * difference
            angle, cosine = difference * np.float32(_RADIANS), np.float32(0)
            for term in _COSINE:
                cosine = cosine * angle * angle + term
            cosines += cosine
        found[n, 0], found[n, 1] = squares / count, squares / count * math.sqrt(2 / count)
        if found[n, 0] >= _WRAPPING_SQUARES:
            # The differences are Gaussian, so as angles their mean cosine is exp(−variance / 2).
            noise = math.sqrt(0.5 / count)
            mean = max(float(cosines) / count, noise)
            deviation = 2 * noise * (1 - mean**2) / mean if mean > 4 * noise else np.inf
            found[n, 0], found[n, 1] = -2 * math.log(mean) / _RADIANS**2, deviation / _RADIANS**2
    return found
