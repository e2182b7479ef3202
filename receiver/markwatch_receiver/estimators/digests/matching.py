"""Finds each frame's own digest: by its content, and by its timestamp where that is ruined.

A frame is matched only if its content proves the digest to be its own, or if its timestamp follows
on from a frame whose content did. `proof.py` says what counts as proof. One frame's proof may be
chance, so a frame that looks ruined also needs the `Trust` that a run of frames gives.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple, TypeAlias

from markwatch_receiver.estimators.digests import similarity
from markwatch_receiver.estimators.digests.candidates import NO_TILES, Candidate, candidates
from markwatch_receiver.estimators.digests.digest_store import NEAR_SLOTS, DigestStore, Form, Opened
from markwatch_receiver.estimators.digests.proof import Proof, is_only_coded, prove
from markwatch_receiver.estimators.digests.sequence_tracker import DigestId, SequenceTracker
from markwatch_receiver.estimators.digests.trust import CHAIN_SECONDS, Trust
from markwatch_receiver.estimators.digests.view import View
from markwatch_receiver.estimators.estimator import FrameContext
from markwatch_receiver.measurement import Measurement, SyncPoint

LIVE_CAPACITY = 2048
"""Digests kept for a live stream by default: 80 seconds' worth at 25 frames a second."""

_FORMS_KEPT = 2
_USUAL_FRAME_SECONDS, _LEAST_FRAME_SECONDS = 1 / 25, 1 / 120
_ALIKE = 0.55
_ALIKE_WHERE_DUE = 0.4
_WORSE_DB, _SLIGHTLY_WORSE_DB = 3.0, 1.5
_CLEARLY_DB, _NEIGHBOURS = 0.3, 3
_NOISE_DB = 0.5
_PROVE_SECONDS = 0.5

Views: TypeAlias = Mapping[Form, View]


class Miss(Enum):
    LOST = auto()
    """The frame's own digest is not there."""
    UNPROVEN = auto()
    """A digest resembles the frame, but may be another frame's."""
    UNLIKE = auto()
    """No digest resembles the frame."""
    NOT_AS_DUE = auto()
    """Nor does the one that should be its own."""


class Choice(NamedTuple):
    own: Candidate | Miss
    found: list[Candidate]
    costs: list[float]
    seen: Measurement
    """What the picture alone has told."""
    is_by_content: bool = False
    proof: Proof | None = None
    """None where the frame was as expected, and needed none."""

    @property
    def best(self) -> Candidate | None:
        return min(self.found, key=lambda one: one.error.misfit_db, default=None)

    @property
    def is_doubtful(self) -> bool:
        return not self.is_by_content or (self.proof is not None and self.proof.is_doubtful)


@dataclass(frozen=True)
class Match:
    own: Candidate
    dropped_frames: int
    repeated: bool
    sync_point: SyncPoint | None = None
    is_late: bool = False
    """Whether it was counted as dropped when a later frame came before it."""
    is_off_schedule: bool = False
    """Whether it fits its digest clearly better than the one that its timestamp points at."""


class DigestMatcher:
    """One stream's or one file's digests. Call `commit` in the order of the frames."""

    def __init__(self, *, live: bool, seconds: float | None = None) -> None:
        """A live stream keeps its digests for `seconds`. A file's are all there from the start."""
        self._live, self._seconds = live, seconds
        self.stores: dict[Form, DigestStore] = {}
        """The last is that of the newest digest."""
        self.restart()

    def restart(self) -> None:
        """The next frame does not follow the last."""
        self.tracker = SequenceTracker(live=self._live)
        self.ignored = NO_TILES
        """The tiles that an overlay covers."""
        self.is_pinned = False
        """Whether movement has shown which digest goes with which timestamp."""
        self.trust = Trust(is_assumed=not self._live)
        self._is_first = True
        self._proved_db, self._proved_at = math.inf, -math.inf

    @property
    def newest_store(self) -> DigestStore:
        return self.stores[next(reversed(self.stores))]

    def add(self, opened: Opened) -> None:
        digest = opened.digest
        form = Form.of(digest)
        if (store := self.stores.pop(form, None)) is None:
            store = DigestStore(self._capacity(digest.frame_seconds), len(opened.codes))
        if self._live and len(self.stores) == _FORMS_KEPT:
            del self.stores[next(iter(self.stores))]
        self.stores[form] = store
        store.add(opened)

    def choose(self, seen: Measurement, views: Views, frame: FrameContext) -> Choice:
        """It changes nothing."""
        found = self._candidates(views, frame)
        costs = self.tracker.costs(found, frame)
        own, is_by_content, proof = self._choose(found, costs, seen, frame)
        return Choice(own, found, costs, seen, is_by_content, proof)

    def commit(self, choice: Choice, frame: FrameContext) -> Match | Miss:
        own, found, costs, seen, is_by_content, proof = choice
        self._is_first, was_pinned = False, self.is_pinned
        self._weigh(choice, frame)
        if isinstance(own, Miss):
            self.tracker.advance(None, frame)
            return own
        if proof is not None and proof is not Proof.NONE:
            self.is_pinned = proof.pins_the_time or (self.is_pinned and self._follows(own, frame))
            self._proved_db, self._proved_at = own.psnr_db, frame.seconds
        due = self.due(frame)
        as_due = next((one.error.misfit_db for one in found if one.name == due), None)
        is_off_schedule = (
            was_pinned and as_due is not None and as_due > own.error.misfit_db + _WORSE_DB
        )
        if is_by_content:
            self.tracker.tie(own, found, costs, frame)
        sync_point = _sync_point(own, found) if is_by_content else None
        dropped, repeated, is_late = self.tracker.advance(own, frame)
        if not self._is_believed(own, seen, frame):
            self.is_pinned = False
            return Miss.UNPROVEN
        if not was_pinned:  # until then, the choice among frames that are alike means nothing
            dropped, repeated, is_late = 0, False, False
        return Match(own, dropped, repeated, sync_point, is_late, is_off_schedule)

    def may_match_later(self, seen: Measurement, views: Views, frame: FrameContext) -> bool:
        """Whether a digest that is still to come may be the frame's own."""
        due, newest = self.due(frame), self.newest_store.newest
        is_held = self.is_pinned and self.trust.is_sure
        if due is not None and due[0] == newest.run:
            if newest.sequence < due[1]:
                return True
            if due == frame.sent_as or (is_held and newest.sequence > due[1] + 2):
                return False
        choice = self.choose(seen, views, frame)
        if isinstance(own := choice.own, Miss):
            return not (own is Miss.NOT_AS_DUE and is_held)
        if not self._is_believed(own, seen, frame):
            return True
        if choice.is_doubtful and not (self.is_pinned and own.name == due):
            return True
        if choice.proof is Proof.STILL:
            return False
        return not (own.has_neighbour(1) or (own.name == due and self._is_as_good(own)))

    def doubt(self) -> None:
        """The frames' own digests have proved to be out of reach."""
        self.trust.doubt()
        self.is_pinned = False

    def due(self, frame: FrameContext) -> DigestId | None:
        """The digest that the frame's header or timestamp points at."""
        runs = (store.newest.run for store in self.stores.values())
        is_named = frame.sent_as is not None and frame.sent_as[0] in runs
        return frame.sent_as if is_named else self.tracker.due(frame)

    def is_due(self, choice: Choice, frame: FrameContext) -> bool:
        return isinstance(choice.own, Candidate) and choice.own.name == self.due(frame)

    @property
    def is_at_start(self) -> bool:
        """Of a recording, which usually begins with its first digest."""
        return self._is_first and not self._live

    def _capacity(self, frame_seconds: float) -> int | None:
        if not self._live or self._seconds is None:
            return LIVE_CAPACITY if self._live else None
        step = max(frame_seconds or _USUAL_FRAME_SECONDS, _LEAST_FRAME_SECONDS)
        return math.ceil(self._seconds / step) + 2

    def _candidates(self, views: Views, frame: FrameContext) -> list[Candidate]:
        names = [*filter(None, [self.due(frame)]), *self.tracker.expected(frame)]
        found = []
        for form, view in views.items():
            if (store := self.stores.get(form)) is not None:
                slots = [slot for name in names if (slot := store.slot_of(*name)) is not None]
                slots += [0] * self.is_at_start
                found += self._search(store, view, slots)
        return found

    def _search(self, store: DigestStore, view: View, expected: list[int]) -> list[Candidate]:
        """A long recording's digests are all searched only if none nearby will do."""
        if expected and len(store) > 2 * NEAR_SLOTS and not self.tracker.is_unlocked:
            found = candidates(store, view, expected, self.ignored, expected[0])
            if any(map(self._is_as_good, found)):
                return found
        return candidates(store, view, expected, self.ignored)

    def _choose(
        self, found: list[Candidate], costs: list[float], seen: Measurement, frame: FrameContext
    ) -> tuple[Candidate | Miss, bool, Proof | None]:
        if not found:
            return Miss.LOST, False, None
        due = self.due(frame)
        as_due = next((one for one in found if one.name == due), None)
        best = found[costs.index(min(costs))]
        first = next((one for one in found if self.is_at_start and one.slot == 0), None)
        if not self.is_pinned and (usual := as_due or first):
            # Among the frames of a still scene, noise alone would decide.
            best = usual if usual.error.misfit_db < best.error.misfit_db + _NOISE_DB else best
        is_alike = _is_alike(best, seen)
        if seen.damaged and due is not None:
            # Concealment shows parts of older frames, so their digests prove nothing.
            is_older = best.digest.run == due[0] and best.digest.sequence < due[1]
            if is_older or as_due is None or not is_alike:
                return as_due or Miss.LOST, False, None
        if is_alike:
            proof = self._proof(best, found, as_due, seen, frame)
            if proof is not Proof.NONE:
                return best, True, proof
            if best is as_due and self.is_pinned:
                return best, True, Proof.NONE
        elif as_due is None and frame.is_video and best.resemblance() > _ALIKE_WHERE_DUE:
            proof = self._proof(best, found, as_due, seen, frame)
            if proof is not None and proof.pins_the_time:
                return best, True, proof
        if as_due is None:
            unmatched = Miss.UNPROVEN if is_alike else Miss.UNLIKE
            return unmatched if due is None else Miss.LOST, False, None
        if is_alike and not self.is_pinned:
            return Miss.UNPROVEN, False, None
        if is_alike or as_due.resemblance() > _ALIKE_WHERE_DUE or _is_blank(as_due.view):
            return as_due, False, None
        return Miss.NOT_AS_DUE, False, None

    def _proof(
        self,
        best: Candidate,
        found: list[Candidate],
        as_due: Candidate | None,
        seen: Measurement,
        frame: FrameContext,
    ) -> Proof | None:
        """None where it needs none."""
        if best.name == frame.sent_as:
            return Proof.FIRM
        is_settled = self.is_pinned or 0 <= frame.seconds - self._proved_at < _PROVE_SECONDS
        if (
            as_due is not None
            and is_settled
            and best.psnr_db > self._proved_db - _SLIGHTLY_WORSE_DB
        ):
            return None
        due = self.due(frame)
        is_gap = as_due is None and due is not None and due[0] == best.digest.run
        reach = (1,) if is_gap else (1, 2)  # a tap skips a number where its source lacks a frame
        before, after = (any(best.has_neighbour(side * n) for n in reach) for side in (-1, 1))
        if not frame.is_video or not (before or after or is_gap):
            return Proof.LIKELY if not self._live or _is_credible(best, seen) else Proof.NONE
        if best.error.misfit_db > min(one.error.misfit_db for one in found) + 1:
            return Proof.NONE  # it is only where the last frame led
        before |= self.is_at_start
        after |= best is as_due and not self._live
        proof = prove(best, self.ignored, is_at_an_edge=not (before and after))
        is_worse = best.psnr_db < self._proved_db - _SLIGHTLY_WORSE_DB
        if proof is Proof.STILL and (is_worse if as_due else not _is_credible(best, seen)):
            proof = Proof.LIKELY  # by too little for the tiles' means to show
        is_as_seen = _is_as_seen(best, seen)
        proof = Proof.LIKELY if proof is Proof.NONE and before and after and is_as_seen else proof
        # Where its own digest should be there is none, so only a jump in the timestamps can be why.
        is_jump = proof is Proof.FIRM and self._is_as_good(best)
        return Proof.NONE if is_gap and not is_jump else proof

    def _weigh(self, choice: Choice, frame: FrameContext) -> None:
        own, due = choice.own, self.due(frame)
        if isinstance(own, Candidate) and _needs_trust(own, frame):
            follows = self._follows(own, frame)
            is_new_start = not follows and all(one.name != due for one in choice.found)
            if is_new_start and self.trust.is_sure and self.tracker.anchor is not None:
                self.trust.doubt()
            self.trust.see(own, frame.seconds, follows=follows)
        lag_seconds = max(CHAIN_SECONDS + frame.lag_seconds, self._seconds or 0)
        self.trust.wait(frame.now if self._live else frame.seconds, lag_seconds)

    def _is_believed(self, own: Candidate, seen: Measurement, frame: FrameContext) -> bool:
        """Without trust, something else must explain its error: a loss, or mere coding."""
        if self.trust or not _needs_trust(own, frame) or (self.is_pinned and seen.damaged):
            return True
        if is_only_coded(own, self.ignored):
            return self.is_pinned or _is_credible(own, seen)
        return self.is_pinned and _is_as_seen(own, seen)

    def _follows(self, own: Candidate, frame: FrameContext) -> bool:
        due = self.due(frame)
        return due is not None and due[0] == own.name[0] and abs(due[1] - own.name[1]) <= 1

    def _is_as_good(self, own: Candidate) -> bool:
        anchor = self.tracker.anchor
        return anchor is not None and own.psnr_db > anchor.psnr_db - _WORSE_DB


def _needs_trust(own: Candidate, frame: FrameContext) -> bool:
    is_timed = frame.is_video and frame.time_seconds is not None
    return is_timed and own.view.thumbnail is not None and own.name != frame.sent_as


def _sync_point(own: Candidate, found: list[Candidate]) -> SyncPoint:
    (run, sequence), misfit_db = own.name, own.error.misfit_db

    def beats(side: int) -> bool:
        names = [(run, sequence + side * step) for step in range(1, _NEIGHBOURS + 1)]
        misfits = [one.error.misfit_db for one in found if one.name in names]
        return min(misfits, default=misfit_db) > misfit_db + _CLEARLY_DB

    # Where digests come late, a frame is let through as soon as the one that is due fits well.
    return SyncPoint(own.digest, beats(-1), beats(1 if own.has_neighbour(1) else -1))


def _is_alike(best: Candidate, seen: Measurement) -> bool:
    """Some digest is always the nearest."""
    if best.correlation() > 0.9 or best.resemblance() > _ALIKE:
        return True
    is_credible = seen.psnr_low_db is not None and _is_credible(best, seen)
    return is_credible and (best.correlation() > 0.5 or seen.mark == "present")


def _is_credible(best: Candidate, seen: Measurement) -> bool:
    """Whether its error is about what the picture alone shows."""
    floor = seen.psnr_low_db
    return best.correlation() >= 0.99 if floor is None else best.psnr_db > floor - _WORSE_DB


def _is_as_seen(best: Candidate, seen: Measurement) -> bool:
    """Another frame's digest would show more error than the picture alone does."""
    return seen.psnr_low_db is not None and best.psnr_db > seen.psnr_low_db - _NOISE_DB


def _is_blank(view: View) -> bool:
    if view.thumbnail is None:
        return view.deviation < 2
    return similarity.is_blank(similarity.outline_of(view.thumbnail))
