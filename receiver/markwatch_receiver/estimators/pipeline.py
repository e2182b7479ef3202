"""Runs the estimators: their pure parts on one picture, and their pooling over a stream."""

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, TypeAlias

from markwatch_common.marks.digest import Digest
from markwatch_common.maths.dct import block_grid
from markwatch_common.media.picture import Picture
from markwatch_common.terms import Effort
from markwatch_receiver.causes import CauseKind
from markwatch_receiver.estimators import registry
from markwatch_receiver.estimators.estimator import (
    EstimateSettings,
    FrameContext,
    Pooling,
    Subject,
)
from markwatch_receiver.inputs.frame_stats import FrameStats
from markwatch_receiver.measurement import Measurement

Extractors: TypeAlias = Mapping[type[Pooling[Any]], Callable[[Subject], object]]
FeatureSet: TypeAlias = Mapping[type[Pooling[Any]], object]


def estimate(picture: Picture, settings: EstimateSettings) -> Measurement:
    """All that one picture tells alone. Raises MediaError if its coefficients cannot be read."""
    return examine(Subject(picture, settings), {})[0]


def examine(
    subject: Subject, extractors: Extractors, damage: str | None = None
) -> tuple[Measurement, FeatureSet]:
    """As `estimate`, with the notes that the stream's `Pipeline` ordered.

    Concealment fills a loss with clean but wrong pixels, so a picture with `damage` looks healthy
    to every estimator that has only the picture. None of them is asked.
    """
    picture = subject.picture
    found = Measurement(width=picture.width, height=picture.height)
    if damage is not None:
        found = _damaged(found, damage)
    elif all(block_grid(picture.luma)):
        for estimator in registry.ESTIMATORS:
            if estimator.examine is not None:
                found = estimator.examine(subject, found)
    else:
        found = found.explained(CauseKind.TOO_SMALL())
    return found, extract_features(subject, extractors)


def extract_features(subject: Subject, extractors: Extractors) -> FeatureSet:
    return {kind: extract(subject) for kind, extract in extractors.items()}


@lru_cache(maxsize=64)
def unestimated(size: tuple[int, int], effort: Effort, damage: str | None) -> Measurement:
    """`size` is the height and the width."""
    kind = CauseKind.NOT_A_KEY_FRAME if effort is Effort.LIGHT else CauseKind.NOT_SAMPLED
    found = Measurement(width=size[1], height=size[0], estimated=False).with_causes(kind())
    return found if damage is None else _damaged(found, damage)


def _damaged(found: Measurement, damage: str) -> Measurement:
    return found.but(damaged=True).with_causes(*found.causes, CauseKind.DAMAGED(damage))


class Pipeline:
    """All that the estimators remember of one stream."""

    def __init__(self, settings: EstimateSettings, *, live: bool) -> None:
        kinds = (estimator.pooling for estimator in registry.ESTIMATORS)
        self._poolings = [kind(settings, live=live) for kind in kinds if kind is not None]

    def add_digest(self, digest: Digest, now: float) -> None:
        for pooling in self._poolings:
            pooling.add_digest(digest, now)

    def extractors_for(self, frame: FrameContext) -> Extractors:
        return {type(one): own for one in self._poolings if (own := one.extractor(frame))}

    def awaits_digest(self, found: Measurement, features: FeatureSet, frame: FrameContext) -> bool:
        return any(
            one.awaits_digest(found, features.get(type(one)), frame) for one in self._poolings
        )

    def pool(self, found: Measurement, features: FeatureSet, frame: FrameContext) -> Measurement:
        for pooling in self._poolings:
            found = pooling.pool(found, features.get(type(pooling)), frame)
        is_light = frame.effort is Effort.LIGHT
        return found.explained(CauseKind.KEY_FRAMES_ONLY()) if is_light else found

    def pool_unestimated(
        self, stats: FrameStats, features: FeatureSet, frame: FrameContext
    ) -> None:
        for pooling in self._poolings:
            pooling.pool_unestimated(stats, features.get(type(pooling)), frame)
