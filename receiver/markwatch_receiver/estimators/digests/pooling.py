"""Keeps a stream's digests, and has each of its frames sketched for them."""

from collections.abc import Callable
from functools import partial

from markwatch_common.marks.digest import Digest, Sketch, sketch_of
from markwatch_common.terms import Method
from markwatch_receiver.estimators.digests.matching import LIVE_CAPACITY, DigestMatcher
from markwatch_receiver.estimators.estimator import (
    Estimator,
    Place,
    Pooling,
    Subject,
)
from markwatch_receiver.measurement import Measurement

_STALE_SECONDS = 300.0  # longer than any chain delays a picture behind its digest


class DigestPooling(Pooling[Sketch]):
    _matcher: DigestMatcher | None = None
    _heard_at = 0.0

    def hear(self, digest: Digest, now: float) -> None:
        if self.settings.method in (Method.AUTO, Method.DIGEST):
            self._matcher = self._matcher or DigestMatcher(LIVE_CAPACITY if self.live else None)
            self._matcher.add(digest)
            self._heard_at = now

    def order(self, now: float) -> Callable[[Subject], Sketch] | None:
        if self.live and now - self._heard_at > _STALE_SECONDS:
            self._matcher = None
        key = self.settings.key
        return None if self._matcher is None or key is None else partial(_sketch, key)

    def pool(self, found: Measurement, note: Sketch | None, place: Place) -> Measurement:
        if self._matcher is None or note is None:
            return found
        if place.is_first:
            self._matcher.restart()
        return self._matcher.join(found, note, skipped=place.skipped)


def _sketch(key: str, subject: Subject) -> Sketch:
    return sketch_of(subject.picture.luma, key)


ESTIMATOR = Estimator(pooling=DigestPooling)
