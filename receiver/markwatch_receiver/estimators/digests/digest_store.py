"""Holds digests of one version and picture size, and finds those that are like a picture."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from markwatch_common.arrays import Integers, Samples
from markwatch_common.marks.digest import THUMBNAIL, Digest
from markwatch_common.marks.digest_contents import Contents
from markwatch_common.marks.digest_encryption import unseal_thumbnail
from markwatch_common.runtime.compiled import kernel
from markwatch_receiver.estimators.digests.similarity import OUTLINE_VALUES, outline_of

NEAR_SLOTS = 512
"""On either side of where a frame is expected."""


class Form(NamedTuple):
    version: int
    height: int
    width: int

    @classmethod
    def of(cls, digest: Digest) -> "Form":
        return cls(digest.version, digest.height, digest.width)

    @property
    def shape(self) -> tuple[int, int]:
        return self.height, self.width


class Opened(NamedTuple):
    """A digest, with those of its sealed parts that a search needs."""

    digest: Digest
    codes: Samples
    thumbnail: Samples | None = None
    first_field: int | None = None
    """The parity of the field that comes first, if the digest describes fields."""


def open_digest(digest: Digest, key: str) -> Opened | None:
    """None with another key. A digest that has no sums of the luma gives no codes."""
    codes = np.frombuffer(digest.codes, np.uint8)
    if digest.version == 1:
        return Opened(digest, codes)
    if digest.version == 2:
        thumbnail = unseal_thumbnail(digest, key)
        return None if thumbnail is None else Opened(digest, codes, thumbnail)
    if (contents := Contents.of(digest, key)) is None:
        return None
    if (luma := contents.luma) is None:
        return Opened(digest, codes)
    flags = contents.signalling
    first_field = int(not flags.top_field_first) if flags and flags.is_interlaced else None
    return Opened(digest, luma[1], luma[0], first_field)


class DigestStore:
    """The newest `capacity` digests, each in a numbered slot."""

    def __init__(self, capacity: int | None, sums: int) -> None:
        self._capacity = capacity
        self._added = 0
        self.codes = np.empty((1, sums), np.uint8)
        self.thumbnails = np.empty((1, *THUMBNAIL), np.uint8)
        """These two are by slot. Keep no view of them: it would dangle once the store grows."""
        self._outlines = np.empty((1, OUTLINE_VALUES), np.uint8)
        self._digests: list[Digest] = []
        self._first_fields: dict[int, int | None] = {}
        self._slots: dict[tuple[int, int], int] = {}

    def add(self, opened: Opened) -> None:
        digest = replace(opened.digest, codes=b"") if opened.digest.codes else opened.digest
        if self.slot_of(digest.run, digest.sequence) is not None and self._capacity is not None:
            return  # it came by two ways
        slot = self._added % self._capacity if self._capacity else self._added
        self._added += 1
        if slot == len(self.codes):
            room = slot + max(slot // 4, 8)
            for rows in (self.codes, self.thumbnails, self._outlines):
                rows.resize((min(room, self._capacity or room), *rows.shape[1:]), refcheck=False)
        self.codes[slot] = opened.codes
        if opened.thumbnail is not None:
            self.thumbnails[slot] = opened.thumbnail
            self._outlines[slot] = outline_of(opened.thumbnail).view(np.uint8)
        if slot == len(self._digests):
            self._digests.append(digest)
        else:
            del self._slots[self._digests[slot].run, self._digests[slot].sequence]
        self._digests[slot], self._first_fields[slot] = digest, opened.first_field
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

    def neighbour(self, slot: int, ahead: int) -> int | None:
        digest = self._digests[slot]
        return self._slots.get((digest.run, digest.sequence + ahead))

    def first_field(self, slot: int) -> int | None:
        return self._first_fields[slot]

    def thumbnail(self, slot: int) -> Samples:
        return np.array(self.thumbnails[slot])

    def outline(self, slot: int) -> NDArray[np.int8]:
        return np.array(self._outlines[slot]).view(np.int8)

    def like_codes(
        self, codes: Samples, start: int, counted: Samples, count: int, near: int | None = None
    ) -> list[int]:
        """By the codes from `start` on, where `counted` is 1."""
        return list(nearest(self.codes, start, codes, counted, self._range(near), count).tolist())

    def like_outline(
        self, outline: NDArray[np.int8], count: int, near: int | None = None
    ) -> list[int]:
        own, counted = outline.view(np.uint8), (outline != 0).view(np.uint8)
        return list(nearest(self._outlines, 0, own, counted, self._range(near), count).tolist())

    def _range(self, near: int | None) -> Integers:
        # Among equals, as the frames of a still picture are, a live stream's newest is the best
        # guess, and a file's oldest.
        size, newest = len(self._digests), self._added - 1
        ages = range(size)
        if near is not None:
            age = (newest - near) % size
            ages = range(max(age - NEAR_SLOTS, 0), min(age + NEAR_SLOTS, size))
        slots = (newest - np.arange(ages.start, ages.stop)) % size
        return slots if self._capacity else slots[::-1].copy()


@kernel
def nearest(
    rows: Samples, start: int, own: Samples, counted: Samples, slots: Integers, count: int
) -> Integers:
    """Those of the slots whose rows are most like `own`, by squared distance modulo 256."""
    count = min(count, len(slots))
    found, distances = np.empty(count + 1, np.int64), np.full(count + 1, 1 << 40)
    for slot in slots:
        row, total = rows[np.uint64(slot), start:], np.int32(0)
        for i in range(len(own)):
            difference = np.int32(np.int8((row[i] - own[i]) * counted[i]))
            total = np.int32(total + difference * difference)
        place = count
        while place and total < distances[place - 1]:
            found[place], distances[place] = found[place - 1], distances[place - 1]
            place -= 1
        found[place], distances[place] = slot, total
    return found[:count]
