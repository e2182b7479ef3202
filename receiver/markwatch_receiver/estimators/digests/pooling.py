"""Keeps a stream's digests, has its frames sketched for them, and says why one has none."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from math import inf

from markwatch_common.marks.digest import Digest
from markwatch_common.marks.digest_encryption import unseal, unseal_thumbnail
from markwatch_common.marks.digester import Motion
from markwatch_common.marks.sketch import sketch_of
from markwatch_common.maths.scaling import scaled
from markwatch_common.terms import Method
from markwatch_receiver.causes import CauseKind
from markwatch_receiver.estimators.digests import vmaf
from markwatch_receiver.estimators.digests.candidates import Candidate
from markwatch_receiver.estimators.digests.figures import with_match
from markwatch_receiver.estimators.digests.matching import (
    LIVE_CAPACITY,
    DigestMatcher,
    Form,
    Miss,
    Sketches,
)
from markwatch_receiver.estimators.estimator import (
    WAIT_SECONDS,
    EstimateSettings,
    Estimator,
    FrameContext,
    Pooling,
    Subject,
)
from markwatch_receiver.estimators.features.ranges import CONVERSIONS
from markwatch_receiver.estimators.models.network import fitted_weights
from markwatch_receiver.estimators.models.vmaf import LEAST_SIDE
from markwatch_receiver.inputs.frame_stats import FrameStats
from markwatch_receiver.measurement import DigestState, Measurement

_STALE_SECONDS = 300.0  # longer than any chain delays a picture behind its digest
_CHAIN_SECONDS = 8.0  # by which a chain of encoders may delay it
_OTHER_SIZES = 2
_LEAST_SCALED, _MOST_SCALED, _MOST_SCALE = 16, 8192, 16
_ALL_GAINS = (1.0, *(conversion.gain for conversion in CONVERSIONS))


class DigestPooling(Pooling[Sketches]):
    def __init__(self, settings: EstimateSettings, *, live: bool) -> None:
        super().__init__(settings, live=live)
        self._matcher: DigestMatcher | None = None
        self._motion = Motion()
        self._heard_at = self._heard_since = -inf
        self._is_locked_out = self._is_tapped = self._has_matched = False
        self._passed, self._begins = 0, False
        self._gains: tuple[float, ...] = _ALL_GAINS

    def add_digest(self, digest: Digest, now: float) -> None:
        if self.settings.method not in (Method.AUTO, Method.DIGEST):
            return
        if now - self._heard_at > WAIT_SECONDS:
            self._heard_since, self._has_matched = now, False
        self._heard_at, self._is_tapped = now, not digest.marked
        key = self.settings.key
        opened = unseal_thumbnail(digest, key) if key is not None and digest.version > 1 else None
        self._is_locked_out = key is None or (digest.version > 1 and opened is None)
        if not self._is_locked_out:
            self._matcher = self._matcher or DigestMatcher(LIVE_CAPACITY if self.live else None)
            self._matcher.add(digest, opened)

    def extractor(self, frame: FrameContext) -> Callable[[Subject], Sketches] | None:
        if self.live and frame.now - self._heard_at > _STALE_SECONDS:
            self._matcher = None
        if self._matcher is None or self.settings.key is None or not frame.is_estimated:
            return None
        return partial(_sketches, self.settings.key, self._matcher.forms, self._gains)

    def awaits_digest(
        self, found: Measurement, sketches: Sketches | None, frame: FrameContext
    ) -> bool:
        if (
            self._matcher is None
            or not sketches
            or self._is_locked_out
            or self._have_stopped(frame)
        ):
            return False
        return self._matcher.may_match_later(found, sketches, self._counting_unestimated(frame))

    def pool_unestimated(
        self, stats: FrameStats, sketches: Sketches | None, frame: FrameContext
    ) -> None:
        self._passed += 1 + frame.skipped
        self._begins |= frame.is_first

    def _counting_unestimated(self, frame: FrameContext) -> FrameContext:
        if not self._passed:
            return frame
        is_first = frame.is_first or self._begins
        return replace(frame, skipped=frame.skipped + self._passed, is_first=is_first)

    def pool(
        self, found: Measurement, sketches: Sketches | None, frame: FrameContext
    ) -> Measurement:
        frame, self._passed, self._begins = self._counting_unestimated(frame), 0, False
        if self._heard_at == -inf:
            return found
        found = found.but(tapped=self._is_tapped)
        if self._matcher is None or not sketches:
            return self._without(
                found, Miss.LOST if sketches is None else None, frame, is_sealed=False
            )
        if frame.is_first:
            self._matcher.restart()
            self._motion = Motion()
        match = self._matcher.match(found, sketches, frame)
        if isinstance(match, Miss):
            return self._without(
                found, match, frame, is_sealed=all(f.version > 1 for f in sketches)
            )
        self._has_matched = True
        self._gains = (match.own.gain,) if frame.is_video else _ALL_GAINS
        if frame.skipped:  # its last spots are not those of the frame before
            self._motion = Motion()
        measured = with_match(found, match)
        return self._with_vmaf(measured, match.own) if frame.is_video else measured

    def _with_vmaf(self, found: Measurement, own: Candidate) -> Measurement:
        detail, digest, key = own.sketch.detail, own.digest, self.settings.key
        if detail is None or key is None or min(digest.width, digest.height) < LEAST_SIDE:
            return found
        motions_here = self._motion.step(detail.spots)
        sent, received = unseal(digest, key), detail.bands.get(own.gain)
        if sent is None or received is None:
            return found
        motions = sent.motions or motions_here or (0.0, 0.0)
        apart, cells = vmaf.distances(sent, received), own.cell_errors()
        inputs = vmaf.features(sent.facts, received.facts, apart, cells, own.psnr_db, motions)
        return vmaf.estimate(fitted_weights("digest_vmaf"), inputs, cells).added_to(found)

    def _without(
        self, found: Measurement, miss: Miss | None, frame: FrameContext, *, is_sealed: bool
    ) -> Measurement:
        """Only a sealed digest proves the key, and so can prove that a picture is the wrong one."""
        state: DigestState = "missing"
        if self._is_locked_out:
            state, why = "wrong_key", CauseKind.DIGESTS_OTHER_KEY
            if self.settings.key is None:
                why = CauseKind.DIGESTS_NEED_KEY
        elif self._have_stopped(frame):
            why = CauseKind.DIGESTS_STOPPED
        elif miss is None:
            why = CauseKind.DIGESTS_OTHER_SIZE
        elif miss is Miss.LOST:
            why = CauseKind.DIGEST_MISSING
        elif not is_sealed:
            why = CauseKind.NO_MATCH_CHECK_KEY
        elif found.damaged or not frame.is_video:
            why = CauseKind.NO_MATCH
        elif miss is Miss.UNLIKE and self._may_be_catching_up(frame):
            why = CauseKind.NO_MATCH_YET
        else:
            return Measurement(
                width=found.width,
                height=found.height,
                mark=found.mark,
                digest="wrong_content",
                tapped=found.tapped,
            ).with_causes(CauseKind.WRONG_CONTENT())
        return found.but(digest=state).explained(why())

    def _have_stopped(self, frame: FrameContext) -> bool:
        return self.live and frame.now - self._heard_at > WAIT_SECONDS

    def _may_be_catching_up(self, frame: FrameContext) -> bool:
        is_early = frame.now - self._heard_since < _CHAIN_SECONDS + frame.lag_seconds
        return self.live and is_early and not self._has_matched


def _sketches(
    key: str, forms: Sequence[Form], gains: Sequence[float], subject: Subject
) -> Sketches:
    luma = subject.picture.luma
    own = [form for form in forms if form[1:] == luma.shape]
    others = [form for form in forms if _is_scalable(luma.shape, form[1:])]
    return {
        form: sketch_of(scaled(luma, form.height, form.width), key, form.version, gains)
        for form in sorted({*own, *others[-1 if own else -_OTHER_SIZES :]})
    }


def _is_scalable(shape: Sequence[int], wanted: Sequence[int]) -> bool:
    """A digest may claim any size, and must not cost more than a real picture does."""
    return all(
        min(sides) >= _LEAST_SCALED and max(sides) <= min(_MOST_SCALED, _MOST_SCALE * min(sides))
        for sides in zip(shape, wanted, strict=True)
    )


ESTIMATOR = Estimator(pooling=DigestPooling)
