"""Keeps the alignment that holds for a stream, and decides when to search for a better one."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from markwatch_common.marks.digest_contents import Contents
from markwatch_common.media.picture import Picture
from markwatch_receiver.estimators.digests.candidates import Candidate
from markwatch_receiver.estimators.digests.changes import bars
from markwatch_receiver.estimators.digests.changes.alignment import Alignment
from markwatch_receiver.estimators.digests.changes.geometry import Geometry
from markwatch_receiver.estimators.digests.changes.thumbnail_fit import cost_of
from markwatch_receiver.estimators.digests.digest_store import Form
from markwatch_receiver.estimators.digests.matching import Choice, DigestMatcher, Miss, Views
from markwatch_receiver.estimators.digests.search import Search
from markwatch_receiver.estimators.digests.sight import Sight
from markwatch_receiver.estimators.digests.tiled_view import TiledView
from markwatch_receiver.estimators.estimator import FrameContext
from markwatch_receiver.estimators.features.ranges import CONVERSIONS

_FIRST_SECONDS, _CALM_SECONDS, _TROUBLED_SECONDS = 0.1, 10.0, 1.0
"""The wait between searches starts at the first, and doubles up to one of the others."""
_DROP_DB = 2.5
_PLAIN_GAIN_DB, _SLIGHT_GAIN_DB = 2.5, 0.25
_CONFIRMATIONS, _CONFIRM_SECONDS = 3, 0.7
_USUAL_SECONDS = 2.0  # over which the usual PSNR is averaged
_GOOD_COST = 0.45  # of the tiles' means, where nothing but coding has changed them

Alignments = Mapping[Form, Alignment]


def views_of(sight: Sight, alignments: Alignments) -> Views:
    return {form: sight.view(form, _held(alignments, form, sight.picture)) for form in sight.forms}


def _held(alignments: Alignments, form: Form, picture: Picture) -> Alignment:
    held, shape = alignments.get(form), picture.luma.shape
    return held if held and held.geometry.received == shape else Alignment.plain(form.shape, shape)


class Aligner:
    def __init__(self) -> None:
        self.alignments: Alignments = {}
        """Replaced and never changed, so that another thread may hold it."""
        self._searched_at, self._wait = -math.inf, _FIRST_SECONDS
        self._usual_db: float | None = None
        self._seconds = 0.0
        self._was_troubled, self._rushed_at = False, -math.inf
        self._proposed: tuple[Geometry, int] | None = None
        self._has_fitted = False
        """Whether any search has found the geometry that was held to be the best."""

    def improve(
        self,
        sight: Sight,
        choice: Choice,
        matcher: DigestMatcher,
        choose: Callable[[Views], Choice],
        frame: FrameContext,
    ) -> Choice:
        """The choice under a better alignment, if a search is due and finds one."""
        best = choice.own if isinstance(choice.own, Candidate) else choice.best
        if best is None:
            return choice
        is_troubled = choice.is_doubtful or best.psnr_db < (self._usual_db or 0) - _DROP_DB
        if not frame.is_video or self._is_due(best, is_troubled, choice.own is Miss.LOST, frame):
            is_evident = False
            form, current = Form.of(best.digest), best.view.alignment
            if isinstance(best.view, TiledView) and frame.is_video:
                search, found = _searched(sight, best, choice, matcher, is_troubled, frame)
                found = self._confirmed(found, current, search)
                is_evident = bars.is_unlike_a_pan(found.geometry)
                is_evident |= bars.pads_are_bars(found.geometry, search.inside)
            else:
                found = _by_range(best, lambda one: choose({form: sight.view(form, one)}))
            alignments = {**self.alignments, form: found}
            better = choose(views_of(sight, alignments)) if found != current else None
            if better and _is_better(
                better,
                choice,
                matcher.is_due(better, frame) or (is_evident and matcher.is_at_start),
            ):
                self.alignments, choice = alignments, better
                if found._replace(tone=None) != current._replace(tone=None):
                    self._wait, self._usual_db = _FIRST_SECONDS, None
            elif better and matcher.is_at_start:  # the next frame's digest has two neighbours
                self._searched_at = -math.inf
        if isinstance(choice.own, Candidate):
            share = min(abs(frame.seconds - self._seconds) / _USUAL_SECONDS, 0.5)
            usual_db = self._usual_db or choice.own.psnr_db
            self._usual_db = usual_db + share * (choice.own.psnr_db - usual_db)
        self._seconds = frame.seconds
        return choice

    def _confirmed(self, found: Alignment, current: Alignment, search: Search) -> Alignment:
        """A starved encoder displaces the picture too, but never the same way for long. So a
        geometry that gains little must do so in three searches in a row."""
        gain_db, proposed, self._proposed = search.gain_db(found), self._proposed, None
        is_plain = not any(found.geometry.margins)
        if (
            found.geometry.margins == current.geometry.margins
            and found.single_field == current.single_field
        ):
            self._has_fitted = True
            return found
        is_plain |= bars.pads_are_bars(found.geometry, search.inside)
        is_evident = self._usual_db is None or not self._has_fitted
        is_evident |= bars.is_unlike_a_pan(found.geometry)
        if gain_db > _SLIGHT_GAIN_DB and (is_plain or (is_evident and gain_db > _PLAIN_GAIN_DB)):
            return found
        if proposed and search.gain_db(found, proposed[0]) > max(_SLIGHT_GAIN_DB, gain_db / 2):
            if proposed[1] + 1 == _CONFIRMATIONS:
                return found._replace(geometry=proposed[0])
            self._proposed = proposed[0], proposed[1] + 1
        elif gain_db > _SLIGHT_GAIN_DB:
            self._proposed = found.geometry, 1
        if self._proposed is not None:
            self._wait = _CONFIRM_SECONDS
        return found._replace(geometry=current.geometry, single_field=current.single_field)

    def _is_due(
        self, best: Candidate, is_troubled: bool, is_lost: bool, frame: FrameContext
    ) -> bool:
        if is_lost:  # no alignment helps a frame whose digest is absent
            return False
        waited = abs(frame.seconds - self._searched_at)
        if is_troubled and not self._was_troubled:  # one search a second may come at once
            self._wait = _FIRST_SECONDS if abs(frame.seconds - self._rushed_at) >= 1 else self._wait
            if self._wait == _FIRST_SECONDS:
                waited, self._rushed_at = math.inf, frame.seconds
        is_new_second = int(frame.seconds) != int(self._seconds)
        is_troubled |= is_new_second and _bars_have_gone(best)
        self._was_troubled = is_troubled
        if waited < (min(self._wait, _TROUBLED_SECONDS) if is_troubled else self._wait):
            return False
        self._searched_at, self._wait = frame.seconds, min(2 * self._wait, _CALM_SECONDS)
        return True


def _is_better(new: Choice, old: Choice, is_due: bool) -> bool:
    """`is_due` says whether the digest is the one that the frame's time points at."""
    if not isinstance(own := new.own, Candidate) or (old.is_by_content and not new.is_by_content):
        return False
    # In a pan, the digest beside an absent one fits too, if the picture is taken to be shifted.
    is_bracketed = own.has_neighbour(1) and own.has_neighbour(-1)
    return is_due or is_bracketed or not any(own.view.alignment.geometry.margins)


def _searched(
    sight: Sight,
    best: Candidate,
    choice: Choice,
    matcher: DigestMatcher,
    is_troubled: bool,
    frame: FrameContext,
) -> tuple[Search, Alignment]:
    store, picture = best.store, sight.picture
    contents = Contents.of(best.digest, sight.key)
    sent = contents.signalling if contents else None
    is_interlaced = all(one and one.is_interlaced for one in (sent, picture.signalling))
    current = best.view.alignment._replace(by_field=is_interlaced)
    due = matcher.due(frame)
    as_due = store.slot_of(*due) if due else None
    slots = [best.slot] if as_due in (None, best.slot) else [best.slot, as_due]
    cost = float(cost_of(np.where(matcher.ignored, np.nan, best.tile_shifts()).ravel()))
    fits = cost < _GOOD_COST and not choice.is_doubtful
    widely = not fits and (is_troubled or cost > 4 * _GOOD_COST)
    search = Search(picture, sight.key, store, sent, current, matcher.ignored)
    return search, search.run(slots, fits_means=not fits, widely=widely, near=as_due)


def _by_range(best: Candidate, choose: Callable[[Alignment], Choice]) -> Alignment:
    """For a still picture or an older digest, only a rescale and a change of range are undone."""

    def error(alignment: Alignment) -> float:
        if (own := choose(alignment).best) is None:
            return math.inf
        has_means = own.view.thumbnail is not None
        gap = float(np.abs(own.tile_shifts()).mean()) + 0.25 if has_means else own.error.mse
        return gap * (2 if alignment.conversion else 1)

    plain = best.view.alignment.as_is._replace(conversion=None)
    if best.view.thumbnail is not None and error(plain) <= 0.5:  # which no conversion can beat
        return plain
    return min((plain._replace(conversion=one) for one in (None, *CONVERSIONS)), key=error)


def _bars_have_gone(best: Candidate) -> bool:
    geometry = best.view.alignment.geometry
    if not isinstance(best.view, TiledView) or not any(any(axis.blanked) for axis in geometry):
        return False
    inside = bars.inside_bars(best.view.picture)
    return any(
        now + 1 < before
        for n, axis in enumerate(geometry)
        for now, before in zip(
            bars.blanked(axis, *inside[2 * n : 2 * n + 2]), axis.blanked, strict=True
        )
    )
