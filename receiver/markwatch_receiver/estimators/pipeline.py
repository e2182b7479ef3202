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

Orders: TypeAlias = Mapping[type[Pooling[Any]], Callable[[Subject], object]]
Notes: TypeAlias = Mapping[type[Pooling[Any]], object]


def estimate(picture: Picture, settings: EstimateSettings) -> Measurement:
    """All that one picture tells alone. Raises MediaError if its coefficients cannot be read."""
    return examine(Subject(picture, settings), {})[0]


def examine(
    subject: Subject, orders: Orders, damage: str | None = None
) -> tuple[Measurement, Notes]:
    """As `estimate`, with the notes that the stream's `Poolings` ordered.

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
    return found, take_notes(subject, orders)


def take_notes(subject: Subject, orders: Orders) -> Notes:
    return {kind: take_note(subject) for kind, take_note in orders.items()}


@lru_cache(maxsize=64)
def unestimated(size: tuple[int, int], effort: Effort, damage: str | None) -> Measurement:
    """`size` is the height and the width."""
    kind = CauseKind.NOT_A_KEY_FRAME if effort is Effort.LIGHT else CauseKind.NOT_SAMPLED
    found = Measurement(width=size[1], height=size[0], estimated=False).with_causes(kind())
    return found if damage is None else _damaged(found, damage)


def _damaged(found: Measurement, damage: str) -> Measurement:
    return found.but(damaged=True).with_causes(*found.causes, CauseKind.DAMAGED(damage))


class Poolings:
    """All that the estimators remember of one stream."""

    def __init__(self, settings: EstimateSettings, *, live: bool) -> None:
        kinds = (estimator.pooling for estimator in registry.ESTIMATORS)
        self._poolings = [kind(settings, live=live) for kind in kinds if kind is not None]

    def hear(self, digest: Digest, now: float) -> None:
        for pooling in self._poolings:
            pooling.hear(digest, now)

    def order(self, place: FrameContext) -> Orders:
        return {type(one): order for one in self._poolings if (order := one.order(place))}

    def awaits(self, found: Measurement, notes: Notes, place: FrameContext) -> bool:
        return any(one.awaits(found, notes.get(type(one)), place) for one in self._poolings)

    def pool(self, found: Measurement, notes: Notes, place: FrameContext) -> Measurement:
        for pooling in self._poolings:
            found = pooling.pool(found, notes.get(type(pooling)), place)
        is_light = place.effort is Effort.LIGHT
        return found.explained(CauseKind.KEY_FRAMES_ONLY()) if is_light else found

    def pass_by(self, stats: FrameStats, notes: Notes, place: FrameContext) -> None:
        for pooling in self._poolings:
            pooling.pass_by(stats, notes.get(type(pooling)), place)
