"""Holds digests of one version and picture size, and finds those that are like a picture."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from markwatch_common.arrays import Floats, Samples
from markwatch_common.marks.digest import THUMBNAIL, Digest
from markwatch_common.runtime.compiled import kernel
from markwatch_receiver.estimators.digests.likeness import OUTLINE_VALUES, outline_of

_GLANCE = 256
"""So many sums tell the likely digests from the rest."""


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

    def like_codes(self, codes: Floats, count: int) -> list[int]:
        own = np.rint(codes[:_GLANCE]).astype(np.int64).astype(np.uint8)
        return self._nearest(self._codes, own, count)

    def like_outline(self, outline: NDArray[np.int8], count: int) -> list[int]:
        return self._nearest(self._outlines, outline.view(np.uint8), count)

    def differences(self, codes: Floats, slots: Iterable[int]) -> Floats:
        """From each slot's codes, between −128 and 128."""
        differences: Floats = codes.astype(np.float32) - self._codes[list(slots)]
        differences -= 256 * np.rint(differences / 256)
        return differences

    def _nearest(self, rows: Samples, own: Samples, count: int) -> list[int]:
        distances = glance(rows[: len(self._digests)], own)
        # Among equals, as the frames of a still picture are, a live stream's newest is the best
        # guess, and a file's oldest.
        ages = (self._added - 1 - np.arange(len(distances))) % len(distances)
        ranks = distances * len(distances) + (ages if self._capacity else -ages)
        nearest = np.argpartition(ranks, min(count, len(ranks)) - 1)[:count]
        return [int(slot) for slot in nearest[np.argsort(ranks[nearest])]]


@kernel
def glance(codes: NDArray[np.uint8], own: NDArray[np.uint8]) -> NDArray[np.int64]:
    """The squared distance, modulo 256, from `own` to the start of each row."""
    distances = np.empty(len(codes), np.int64)
    for slot in range(len(codes)):
        row, total = codes[slot], np.int32(0)
        for i in range(len(own)):
            difference = np.int32(np.int8(row[i] - own[i]))
            total = np.int32(total + difference * difference)
        distances[slot] = total
    return distances
