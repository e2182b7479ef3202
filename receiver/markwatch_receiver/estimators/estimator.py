"""What an estimator is given, and what it must do. `registry` lists the estimators."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from markwatch_common.errors import SettingsError
from markwatch_common.marks.digest import Digest
from markwatch_common.media.picture import Picture
from markwatch_common.terms import DEFAULT_STRENGTH, OVERLAY_SHARE, Effort, Method, check_strength
from markwatch_receiver.estimators.features.evidence import Evidence
from markwatch_receiver.figure import Figure
from markwatch_receiver.inputs.frame_stats import FrameStats
from markwatch_receiver.measurement import Measurement

Features = TypeVar("Features")

WAIT_SECONDS = 2.25
"""The longest that a live frame is held back for a `Pooling` that awaits something."""


@dataclass(frozen=True)
class EstimateSettings:
    key: str | None = field(default=None, repr=False)
    strength: float = DEFAULT_STRENGTH
    method: Method = Method.AUTO
    marked: bool = True
    """Without a mark, the key serves for digests alone."""
    tapped: bool = False
    """Whether a tap's digests come. A tap puts in no mark, though its source may have one."""
    as_is: bool = False
    """Whether to undo no more than a rescale and a change of range."""
    overlay_share: float = OVERLAY_SHARE
    digest_seconds: float | None = None
    """For how long a live stream keeps its digests. By default it keeps 2,048 of them."""

    @property
    def mark_key(self) -> str | None:
        return self.key if self.marked else None

    def __post_init__(self) -> None:
        check_strength(self.strength)
        if self.method not in tuple(Method):
            raise SettingsError(f'there is no method "{self.method}"; use {", ".join(Method)}')


class Subject:
    """One frame, as the estimators see it."""

    def __init__(
        self, picture: Picture, settings: EstimateSettings, *, is_video: bool = False
    ) -> None:
        self.picture = picture
        self.is_video = is_video
        self.settings = settings
        self._evidence: Evidence | None = None

    @property
    def evidence(self) -> Evidence:
        # Not a cached_property, which before Python 3.12 holds one lock for all instances.
        if self._evidence is None:
            self._evidence = Evidence(self.picture.luma, self.settings.mark_key)
        return self._evidence


@dataclass(frozen=True)
class FrameContext:
    """Where a frame stands in its stream."""

    now: float
    """On the engine's clock."""
    skipped: int = 0
    """How many frames just before it arrived, but were not examined."""
    is_first: bool = False
    """Whether it begins a new video, so that earlier frames say nothing of it."""
    is_video: bool = True
    time_seconds: float | None = None
    """On its source's clock, which may start again."""
    sent_as: tuple[int, int] | None = None
    """The run and the sequence number that its sender gave it."""
    lag_seconds: float = 0.0
    """How far its kind of delivery may run behind the sender."""
    effort: Effort = Effort.FULL
    is_estimated: bool = True
    is_looked_at: bool = False
    """These three are the `Arrival`'s."""
    is_damaged: bool = False
    is_in_break: bool = False
    """Whether a cue has announced an advert break, so that it may not be the programme."""

    @property
    def seconds(self) -> float:
        """For spans of the programme. Frames may arrive in bursts, so their own time is best."""
        return self.now if self.time_seconds is None else self.time_seconds


class Pooling(ABC, Generic[Features]):
    """What an estimator remembers of one stream. Only one thread at a time calls it."""

    def __init__(self, settings: EstimateSettings, *, live: bool) -> None:
        self.settings = settings
        self.live = live

    @abstractmethod
    def extractor(self, frame: FrameContext) -> Callable[[Subject], Features] | None:
        """A pure function that takes from this frame's picture what `pool` will need."""

    @abstractmethod
    def pool(
        self, found: Measurement, features: Features | None, frame: FrameContext
    ) -> Measurement:
        """Amend a frame's measurement. The frames come in order."""

    def pool_unestimated(
        self, stats: FrameStats, features: Features | None, frame: FrameContext
    ) -> None:
        """In the place of `pool`, for a frame that is not estimated. Few have features."""

    def awaits_digest(
        self, found: Measurement, features: Features | None, frame: FrameContext
    ) -> bool:
        """Whether a live frame had better be held back a moment, for a digest that is late."""
        return False

    def add_digest(self, digest: Digest, now: float) -> None:
        """Digests come in their own order, before or after their frames."""


@dataclass(frozen=True, kw_only=True)
class Estimator:
    """It has either part, or both. Each part gets what those listed before it have found."""

    examine: Callable[[Subject, Measurement], Measurement] | None = None
    """Pure, for a picture of at least 8×8. It runs on any thread, and in any order of frames."""
    pooling: type[Pooling[Any]] | None = None
    figures: tuple[Figure, ...] = ()
    """The numbers that it adds, for tables, gauges and the history."""
