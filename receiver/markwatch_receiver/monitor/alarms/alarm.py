"""What an alarm is given, and what it must say. `registry` lists the alarms."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from math import inf
from typing import Annotated, ClassVar, NamedTuple, TypeAlias, TypeVar, cast

from msgspec import Meta

from markwatch_common.media.carriage import Carriage
from markwatch_receiver.measurement import Measurement
from markwatch_receiver.monitor.reasons import Crossing
from markwatch_receiver.sound_reading import SoundReading

Seconds: TypeAlias = Annotated[float, Meta(ge=0, le=86_400)]
Share: TypeAlias = Annotated[float, Meta(ge=0, le=1)]


@dataclass(frozen=True, kw_only=True)
class Rule:
    """When an alarm rises and clears. The fields' names are those of the configuration file."""

    enabled: bool = True
    hold_seconds: Seconds = 5.0
    """How long the fault must last before the alarm rises."""
    clear_seconds: Seconds = 2.0
    """How long it must be gone before the alarm clears."""


_Rule = TypeVar("_Rule", bound=Rule)


@dataclass(frozen=True)
class Rules:
    """A stream's rules. Each alarm has its own kind of rule, and its defaults unless changed."""

    changed: tuple[Rule, ...] = ()
    _found: dict[type[Rule], Rule] = field(
        default_factory=dict, init=False, repr=False, compare=False
    )

    def of(self, kind: type[_Rule]) -> _Rule:
        if (rule := self._found.get(kind)) is None:
            rule = next((rule for rule in self.changed if isinstance(rule, kind)), None) or kind()
            self._found[kind] = rule
        return cast(_Rule, rule)

    def with_rule(self, rule: Rule) -> "Rules":
        return Rules((*(old for old in self.changed if type(old) is not type(rule)), rule))


class PictureCheck(NamedTuple):
    """What `picture_check.py` found in a decoded frame."""

    dark_share: float
    seconds: float
    """The frame's time on the programme's own clock, which no stall of ours can stretch."""
    still_since: float | None
    """When the picture last changed, on that clock. None if it just did."""
    has_stuck_chroma: bool = False
    is_looping: bool = False


class Seen(NamedTuple):
    """One frame, as the alarms see it."""

    now: float
    measurement: Measurement
    check: PictureCheck | None
    had_mark: bool = False
    """Whether any frame of the stream has shown the mark, before an outage too."""
    sound: SoundReading | None = None
    """For the alarms that judge it, where the source can have sound."""
    carriage: Carriage | None = None
    """Where one has come since the frame before."""

    @property
    def is_undecoded(self) -> bool:
        return self.check is None and not self.measurement.estimated


class Symptom(NamedTuple):
    present: bool | None
    """None where the frame cannot tell, which neither raises an alarm nor clears one."""
    conclusive: bool = True
    """False for a frame that counts towards the hold time, but must not raise the alarm."""
    since: float | None = None
    """When it began. By default, with the first frame in a row that showed it."""
    pending: bool = False
    """Whether this fault may be beginning, so that no lesser alarm should rise on this frame."""
    masks_others: bool = False
    """Whether the frame says nothing of lesser faults, even where this alarm is turned off."""
    cause: str | Crossing | None = None
    """What to tell the operator. None leaves what was said before, or else the alarm's name."""
    hold_seconds: float = inf
    """Where so certain a fault needs less than the rule's hold time."""


CLEAR = Symptom(False)
NO_EVIDENCE = Symptom(None)


class Alarm(ABC):
    """An instance follows one unbroken run of a stream's frames. Hold times are not its job."""

    name: ClassVar[str]
    """In the configuration, the metrics and the history."""
    rule: ClassVar[type[Rule]]
    needs_frames: ClassVar[bool] = True
    judges_picture: ClassVar[bool] = True
    """False where the fault is certain whatever the picture shows, so that it never waits."""
    judges_sound: ClassVar[bool] = False
    """One such alarm may be raised beside one of the picture's."""
    judges_carriage: ClassVar[bool] = False
    """And so may one of these."""
    needs_estimate: ClassVar[bool] = False
    """Whether it is spared the frames that are not estimated."""
    blind_seconds: ClassVar[float] = 300.0
    """For how long it stays raised with no evidence either way. Then it is interrupted."""

    @abstractmethod
    def see(self, frame: Seen, rules: Rules, *, raised: bool) -> Symptom:
        """What this frame shows. `raised` is whether the alarm is active."""


class NoFrames(Alarm):
    """A reason why no frame comes. `Stream` notices it, and any frame tells against it."""

    needs_frames = False

    def see(self, frame: Seen, rules: Rules, *, raised: bool) -> Symptom:
        return CLEAR
