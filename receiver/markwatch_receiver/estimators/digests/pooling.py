"""Keeps a stream's digests, finds each frame's own, and says why a frame has none."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from math import inf

from markwatch_common.marks.digest import Digest
from markwatch_common.terms import Method
from markwatch_receiver.causes import Cause, CauseKind
from markwatch_receiver.estimators.digests.adverts import as_advert, is_advert, is_cut_to
from markwatch_receiver.estimators.digests.aligner import Aligner, Alignments, views_of
from markwatch_receiver.estimators.digests.candidates import Candidate
from markwatch_receiver.estimators.digests.comparison import Comparison
from markwatch_receiver.estimators.digests.delay import DelayFinder, Gap
from markwatch_receiver.estimators.digests.digest_store import Form, open_digest
from markwatch_receiver.estimators.digests.figures import with_match
from markwatch_receiver.estimators.digests.matching import Choice, DigestMatcher, Match, Miss
from markwatch_receiver.estimators.digests.playback import Playback, Showing
from markwatch_receiver.estimators.digests.proof import is_only_coded
from markwatch_receiver.estimators.digests.sight import Sight
from markwatch_receiver.estimators.digests.tiled_view import TiledView
from markwatch_receiver.estimators.digests.trust import CHAIN_SECONDS
from markwatch_receiver.estimators.estimator import (
    WAIT_SECONDS,
    EstimateSettings,
    Estimator,
    FrameContext,
    Pooling,
    Subject,
)
from markwatch_receiver.figure import Figure
from markwatch_receiver.inputs.frame_stats import FrameStats
from markwatch_receiver.measurement import DigestState, Measurement

_STALE_SECONDS = 300.0  # longer than a usual chain delays a picture behind its digest


class DigestPooling(Pooling[Sight]):
    def __init__(self, settings: EstimateSettings, *, live: bool) -> None:
        super().__init__(settings, live=live)
        self._matcher: DigestMatcher | None = None
        self._aligner, self._comparison, self._playback = (
            Aligner(),
            Comparison(self.settings),
            Playback(),
        )
        self._delays: DelayFinder | None = None
        self._heard_at = self._heard_since = -inf
        self._is_locked_out = self._is_tapped = self._has_matched = False
        self._passed, self._begins = 0, False

    def add_digest(self, digest: Digest, now: float) -> None:
        if self.settings.method not in (Method.AUTO, Method.DIGEST):
            return
        opened = None if self.settings.key is None else open_digest(digest, self.settings.key)
        if now - self._heard_at > WAIT_SECONDS:
            self._heard_since, self._has_matched = now, False
        self._heard_at, self._is_tapped = now, not digest.marked
        self._is_locked_out = opened is None
        if opened is None or not len(opened.codes):
            return
        if self._matcher is None:
            self._matcher = DigestMatcher(live=self.live, seconds=self.settings.digest_seconds)
            self._delays = DelayFinder() if self.live else None
        self._matcher.add(opened)
        if self._delays is not None and opened.thumbnail is not None:
            self._delays.add_digest(opened.thumbnail, now)

    def extractor(self, frame: FrameContext) -> Callable[[Subject], Sight] | None:
        stale_seconds = max(_STALE_SECONDS, self.settings.digest_seconds or 0)
        if self.live and frame.now - self._heard_at > stale_seconds:
            self._matcher = self._delays = None
        if self._matcher is None or self.settings.key is None or not frame.is_estimated:
            return None
        known = list(self._matcher.stores), self._aligner.alignments
        is_woven = frame.is_video and not self._comparison.measures_fields
        return partial(_sight, self.settings.key, *known, frame.now, is_woven=is_woven)

    def awaits_digest(self, found: Measurement, sight: Sight | None, frame: FrameContext) -> bool:
        if self._matcher is None or sight is None or not sight.forms:
            return False
        if self._is_locked_out or self._have_stopped(frame):
            return False
        views = views_of(sight, self._aligner.alignments)
        return self._matcher.may_match_later(found, views, self._counting_unestimated(frame))

    def pool_unestimated(self, stats: FrameStats, sight: Sight | None, frame: FrameContext) -> None:
        self._passed += 1 + frame.skipped
        self._begins |= frame.is_first

    def _counting_unestimated(self, frame: FrameContext) -> FrameContext:
        if not self._passed:
            return frame
        is_first = frame.is_first or self._begins
        return replace(frame, skipped=frame.skipped + self._passed, is_first=is_first)

    def pool(self, found: Measurement, sight: Sight | None, frame: FrameContext) -> Measurement:
        frame, self._passed, self._begins = self._counting_unestimated(frame), 0, False
        if self._heard_at == -inf:
            return found
        found, matcher = found.but(tapped=self._is_tapped), self._matcher
        if matcher is None or sight is None or not sight.forms:
            miss = Miss.LOST if sight is None else None
            return self._without(found, miss, frame, is_sealed=False)
        if frame.is_first:
            matcher.restart()
            self._aligner, self._comparison, self._playback = (
                Aligner(),
                Comparison(self.settings),
                Playback(),
            )
        choose = partial(matcher.choose, found, frame=frame)
        choice = choose(views_of(sight, self._aligner.alignments))
        # An alignment that was fitted to an advert would be wrong for the programme.
        is_excused = frame.is_in_break and self._has_matched and is_advert(choice)
        if not (found.damaged or is_excused):
            choice = self._aligner.improve(sight, choice, matcher, choose, frame)
        if frame.is_in_break and (is_advert(choice) or is_cut_to(choice, matcher.due(frame))):
            self._playback = Playback()
            matcher.tracker.interrupt()
            if is_advert(choice):
                matcher.commit(choice._replace(own=Miss.UNLIKE), frame)
                return self._without(found, Miss.UNLIKE, frame, is_sealed=True)
        delay = self._delay(choice, sight, matcher, frame)
        was_sure, match = matcher.trust.is_sure, matcher.commit(choice, frame)
        if delay is not None and not matcher.trust.is_sure:
            match = Miss.LOST
        if self._delays is not None and matcher.trust.is_sure and not was_sure:
            self._delays.forget()
        if isinstance(match, Miss):
            is_sealed = all(form.version > 1 for form in sight.forms)
            return self._without(found, match, frame, is_sealed=is_sealed, delay=delay)
        self._has_matched, rates = True, matcher.tracker.rates()
        found = with_match(found, match)
        found = self._comparison.measure(found, match.own, sight, rates, frame)
        matcher.ignored = self._comparison.covered
        stutter = self._stutter(match, rates, frame)
        return found if stutter is None else found.explained(stutter)

    def _stutter(
        self, match: Match, rates: tuple[float, float] | None, frame: FrameContext
    ) -> Cause | None:
        if rates is None or frame.time_seconds is None or frame.is_damaged:
            return None
        sent_seconds = (match.own.digest.sequence + match.own.phase) / rates[0]
        # A frame that the receiver did not look at hides whether others were dropped beside it.
        dropped = 0 if frame.skipped else match.dropped_frames
        return self._playback.see(
            Showing(
                frame.time_seconds, sent_seconds, 1 / min(rates), match.is_off_schedule, dropped
            )
        )

    def _delay(
        self, choice: Choice, sight: Sight, matcher: DigestMatcher, frame: FrameContext
    ) -> Cause | None:
        if self._delays is None or (best := choice.best) is None or frame.is_damaged:
            return None
        own, thumbnail = choice.own, best.view.thumbnail
        is_met = isinstance(own, Candidate) and not choice.is_doubtful
        if thumbnail is None or (is_met and matcher.trust and is_only_coded(best, matcher.ignored)):
            self._delays.forget()
            return None
        kept_seconds = len(best.store) * (best.digest.frame_seconds or 1 / 25)
        gap = Gap.of(best.tile_shifts())
        cause = self._delays.cause(thumbnail, sight.arrived, frame.now, kept_seconds, gap)
        if self._delays.take_news() and own is not Miss.LOST:
            matcher.doubt()
        return cause

    def _without(
        self,
        found: Measurement,
        miss: Miss | None,
        frame: FrameContext,
        *,
        is_sealed: bool,
        delay: Cause | None = None,
    ) -> Measurement:
        """Only a sealed digest proves the key, and so can prove that a picture is the wrong one."""
        state: DigestState = "missing"
        if self._is_locked_out:
            state, why = "wrong_key", CauseKind.DIGESTS_OTHER_KEY()
            if self.settings.key is None:
                why = CauseKind.DIGESTS_NEED_KEY()
        elif self._have_stopped(frame):
            why = CauseKind.DIGESTS_STOPPED()
        elif delay is not None:
            why = delay
        elif frame.is_in_break and miss is not Miss.LOST:
            return as_advert(found)
        elif miss is None:
            why = CauseKind.DIGESTS_OTHER_SIZE()
        elif miss in (Miss.LOST, Miss.UNPROVEN):
            why = CauseKind.DIGEST_MISSING()
        elif not is_sealed:
            why = CauseKind.NO_MATCH_CHECK_KEY()
        elif found.damaged or not frame.is_video:
            why = CauseKind.NO_MATCH()
        elif self._may_be_catching_up(frame):
            why = CauseKind.NO_MATCH_YET()
        else:
            return Measurement(
                width=found.width,
                height=found.height,
                mark=found.mark,
                digest="wrong_content",
                tapped=found.tapped,
            ).with_causes(CauseKind.WRONG_CONTENT())
        return found.but(digest=state).explained(why)

    def _have_stopped(self, frame: FrameContext) -> bool:
        return self.live and frame.now - self._heard_at > WAIT_SECONDS

    def _may_be_catching_up(self, frame: FrameContext) -> bool:
        longest = max(CHAIN_SECONDS + frame.lag_seconds, self.settings.digest_seconds or 0)
        is_new = frame.now - self._heard_since < longest and not self._has_matched
        return self.live and (is_new or not (self._matcher and self._matcher.trust.is_sure))


def _sight(
    key: str,
    forms: Sequence[Form],
    alignments: Alignments,
    now: float,
    subject: Subject,
    *,
    is_woven: bool,
) -> Sight:
    """With what `pool` will most likely need made now, since it has only one thread."""
    sight = Sight(subject.picture, key, forms, now)
    for view in views_of(sight, alignments).values():
        if isinstance(view, TiledView):
            view.chroma()
            if is_woven and view.alignment.tone is None:
                view.bands(None)
    return sight


_CHROMA = Figure(
    "chroma_psnr_db",
    "markwatch_chroma_psnr_decibels",
    "chroma dB",
    "Estimated PSNR of Cb and Cr",
    1,
)
ESTIMATOR = Estimator(pooling=DigestPooling, figures=(_CHROMA,))
