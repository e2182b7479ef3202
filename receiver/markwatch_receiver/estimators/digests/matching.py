"""Finds each frame's own digest: by its content, and by its timestamp where that is ruined."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple, TypeAlias

from markwatch_common.arrays import Samples
from markwatch_common.marks.digest import Digest
from markwatch_common.marks.sketch import Sketch
from markwatch_receiver.estimators.digests import similarity
from markwatch_receiver.estimators.digests.candidates import Candidate, candidates
from markwatch_receiver.estimators.digests.digest_store import NEAR_SLOTS, DigestStore
from markwatch_receiver.estimators.digests.sequence_tracker import DigestId, SequenceTracker
from markwatch_receiver.estimators.estimator import FrameContext
from markwatch_receiver.measurement import Measurement, SyncPoint

LIVE_CAPACITY = 2048
"""Digests kept for a live stream: 80 seconds' worth at 25 frames a second."""

_FORMS_KEPT = 2
_ALIKE = 0.55
_ALIKE_WHERE_DUE = 0.4
_WORSE_DB = 3.0
_CLEARLY_DB, _NEIGHBOURS = 0.3, 3


class Form(NamedTuple):
    version: int
    height: int
    width: int


Sketches: TypeAlias = Mapping[Form, Sketch]


class Miss(Enum):
    LOST = auto()
    """The frame's own digest is not there."""
    UNLIKE = auto()
    """No digest resembles the frame."""
    NOT_AS_DUE = auto()
    """Nor does the one that should be its own."""


@dataclass(frozen=True)
class Match:
    own: Candidate
    dropped_frames: int
    repeated: bool
    sync_point: SyncPoint | None = None


class DigestMatcher:
    """One stream's or one file's digests. Call `match` in the order of the frames."""

    def __init__(self, capacity: int | None = LIVE_CAPACITY) -> None:
        """`capacity` is None for a file, whose digests are all there from the start."""
        self._capacity = capacity
        self._stores: dict[Form, DigestStore] = {}
        self._tracker = SequenceTracker()

    @property
    def forms(self) -> list[Form]:
        """The last is that of the newest digest."""
        return list(self._stores)

    def add(self, digest: Digest, thumbnail: Samples | None) -> None:
        form = Form(digest.version, digest.height, digest.width)
        if (store := self._stores.pop(form, None)) is None:
            store = DigestStore(self._capacity, len(digest.codes))
        if self._capacity is not None and len(self._stores) == _FORMS_KEPT:
            del self._stores[next(iter(self._stores))]
        self._stores[form] = store
        store.add(digest, thumbnail)

    def restart(self) -> None:
        """The next frame does not follow the last."""
        self._tracker = SequenceTracker()

    def match(self, seen: Measurement, sketches: Sketches, frame: FrameContext) -> Match | Miss:
        """`seen` is what the picture alone has told."""
        found = self._candidates(sketches, frame)
        costs = self._tracker.costs(found, frame)
        own, is_proof = self._choose(found, costs, seen, frame)
        if isinstance(own, Miss):
            self._tracker.advance(None, frame)
            return own
        if is_proof:
            self._tracker.tie(own, found, costs, frame)
        return Match(
            own, *self._tracker.advance(own, frame), _sync_point(own, found) if is_proof else None
        )

    def may_match_later(self, seen: Measurement, sketches: Sketches, frame: FrameContext) -> bool:
        """Whether a digest that is still to come may be the frame's own."""
        due = self._due(frame)
        newest = self._stores[self.forms[-1]].newest
        if due is not None and due[0] == newest.run:
            if newest.sequence < due[1]:
                return True
            if due == frame.sent_as or newest.sequence > due[1] + 2:
                return False
        found = self._candidates(sketches, frame)
        own, _ = self._choose(found, self._tracker.costs(found, frame), seen, frame)
        if isinstance(own, Miss):
            return own is not Miss.NOT_AS_DUE
        return not (own.has_neighbour(1) or (own.name == due and self._is_as_good(own)))

    def _due(self, frame: FrameContext) -> DigestId | None:
        runs = (store.newest.run for store in self._stores.values())
        return (
            frame.sent_as
            if frame.sent_as and frame.sent_as[0] in runs
            else self._tracker.due(frame)
        )

    def _candidates(self, sketches: Sketches, frame: FrameContext) -> list[Candidate]:
        names = [*filter(None, [self._due(frame)]), *self._tracker.expected(frame)]
        found = []
        for form, sketch in sketches.items():
            if (store := self._stores.get(form)) is not None:
                slots = [slot for name in names if (slot := store.slot_of(*name)) is not None]
                found += self._search(store, sketch, slots)
        return found

    def _search(self, store: DigestStore, sketch: Sketch, expected: list[int]) -> list[Candidate]:
        """A long recording's digests are all searched only if none nearby will do."""
        if expected and len(store) > 2 * NEAR_SLOTS and not self._tracker.is_unlocked:
            found = candidates(store, sketch, expected, expected[0])
            if any(map(self._is_as_good, found)):
                return found
        return candidates(store, sketch, expected)

    def _choose(
        self, found: list[Candidate], costs: list[float], seen: Measurement, frame: FrameContext
    ) -> tuple[Candidate | Miss, bool]:
        """The frame's own digest, and whether its content says so."""
        if not found:
            return Miss.LOST, False
        due = self._due(frame)
        as_due = next((one for one in found if one.name == due), None)
        best = found[costs.index(min(costs))]
        if seen.damaged and due is not None:
            # Concealment shows parts of older frames, so their digests prove nothing.
            is_older = best.digest.run == due[0] and best.digest.sequence < due[1]
            if is_older or as_due is None or not _is_alike(best, seen):
                return as_due or Miss.LOST, False
        if _is_alike(best, seen):
            is_lost = best is not as_due and self._is_substitute(best, due, as_due, seen)
            return Miss.LOST if is_lost else best, True
        if as_due is None:
            return Miss.UNLIKE if due is None else Miss.LOST, False
        if as_due.resemblance() > _ALIKE_WHERE_DUE or _is_blank(as_due.sketch):
            return as_due, False
        return Miss.NOT_AS_DUE, False

    def _is_substitute(
        self, best: Candidate, due: DigestId | None, as_due: Candidate | None, seen: Measurement
    ) -> bool:
        """Whether it is merely the nearest to a gap, in which the frame's own digest is lost."""
        live, is_first = self._capacity is not None, best.digest.sequence == 0
        if best.has_neighbour(1) and (best.has_neighbour(-1) or is_first):
            return False
        if due is not None and as_due is None and due[0] == best.digest.run:
            has_stopped = live and not best.has_neighbour(1)
            return has_stopped or not self._is_as_good(best)
        if not live or as_due is not None:
            return False
        floor = seen.psnr_low_db
        return best.correlation() < 0.99 if floor is None else best.psnr_db < floor - _WORSE_DB

    def _is_as_good(self, own: Candidate) -> bool:
        anchor = self._tracker.anchor
        return anchor is not None and own.psnr_db > anchor.psnr_db - _WORSE_DB


def _sync_point(own: Candidate, found: list[Candidate]) -> SyncPoint:
    run, sequence = own.name

    def beats(side: int) -> bool:
        names = [(run, sequence + side * step) for step in range(1, _NEIGHBOURS + 1)]
        misfits = [one.misfit_db for one in found if one.name in names]
        return min(misfits, default=own.misfit_db) > own.misfit_db + _CLEARLY_DB

    # Where digests come late, a frame is let through as soon as the one that is due fits well.
    return SyncPoint(own.digest, beats(-1), beats(1 if own.has_neighbour(1) else -1))


def _is_alike(best: Candidate, seen: Measurement) -> bool:
    """Some digest is always the nearest."""
    if best.correlation() > 0.9 or best.resemblance() > _ALIKE:
        return True
    floor = seen.psnr_low_db
    is_credible = floor is not None and best.psnr_db > floor - _WORSE_DB
    return is_credible and (best.correlation() > 0.5 or seen.mark == "present")


def _is_blank(sketch: Sketch) -> bool:
    if sketch.detail is None:
        return sketch.deviation < 2
    return similarity.is_blank(similarity.outline_of(sketch.detail.thumbnail))
