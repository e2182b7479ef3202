"""What the monitor tells the outputs about a stream."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from enum import StrEnum

from markwatch_common.media.carriage import Carriage, Check
from markwatch_common.terms import Effort
from markwatch_receiver.inputs.arrival import Rejection
from markwatch_receiver.monitor.alarms.alarm import Rules
from markwatch_receiver.monitor.feed import FeedFacts
from markwatch_receiver.monitor.incident import Incident
from markwatch_receiver.monitor.planned import Period
from markwatch_receiver.monitor.summary import SoundLevels, Summary, is_spoilt


class State(StrEnum):
    OK = "ok"
    ALARM = "alarm"
    UNKNOWN = "unknown"
    PLANNED = "planned"


@dataclass
class Counts:
    """Every frame received is measured, skipped or rejected, or is still with its worker."""

    received: int = 0
    measured: int = 0
    estimated: int = 0
    """Of those that were measured. The others were only checked."""
    lost: int = 0
    skipped: int = 0
    rejected: Counter[Rejection] = field(default_factory=Counter)
    damaged: int = 0
    """Of those that were measured or skipped."""
    packets_lost: int = 0
    packets_overrun: int = 0
    dropped: int = 0
    repeated: int = 0
    digests_received: int = 0
    digests_rejected: int = 0
    work_seconds: float = 0.0
    transport_errors: Counter[Check] = field(default_factory=Counter)
    fetch_errors: int = 0
    bad_cues: int = 0

    def add_carriage(self, carriage: Carriage) -> None:
        self.transport_errors.update(carriage.new_errors)
        self.fetch_errors += carriage.fetching.new_errors if carriage.fetching else 0
        self.bad_cues += carriage.new_bad_cues

    def copy(self) -> "Counts":
        return replace(
            self, rejected=self.rejected.copy(), transport_errors=self.transport_errors.copy()
        )

    def __sub__(self, earlier: "Counts") -> "Counts":
        return Counts(
            **{f.name: getattr(self, f.name) - getattr(earlier, f.name) for f in fields(self)}
        )


@dataclass(frozen=True, kw_only=True)
class Status:
    """A stream as it is now. A period's has the `counts` and `summary` of that period alone."""

    stream: str
    channel: str = ""
    up: bool
    is_watched: bool = True
    """False while it is not `up` only because the receiver is not reading it."""
    last_frame_time_ns: int | None = None
    counts: Counts
    """Since the receiver started."""
    summary: Summary | None
    """Of the last second. None unless frames are arriving and being measured."""
    worst_psnr_db: float | None = None
    """Of the last 30 s."""
    alarms: tuple[Incident, ...] = ()
    """The open incident of each active alarm."""
    pending: Mapping[str, int] = field(default_factory=dict)
    """For each alarm that may be about to rise, when its fault began."""
    rules: Rules = field(default_factory=Rules)
    feed: FeedFacts = field(default_factory=FeedFacts)
    outage: str | None = None
    """Why no frames arrive, if the input knows. That may be well before an alarm rises."""
    effort: Effort = Effort.FULL
    wanted_effort: Effort = Effort.FULL
    """What it gets now, and what it is set to."""
    is_fresh: bool = True
    """Whether a frame was judged as lately as its rate leads one to expect."""
    planned: Period | None = None
    """The planned period that it is in."""
    outlasts_plan: bool = False
    """Whether a fault is still there after the period that expected it, and is in its hold time."""

    @property
    def state(self) -> State:
        """It is OK only on evidence."""
        if self.alarms:
            return State.ALARM
        if self.planned is not None:
            return State.PLANNED
        if self.summary is None or self.outlasts_plan or not (self.up and self.is_fresh):
            return State.UNKNOWN
        return State.UNKNOWN if is_spoilt(self.summary.latest) else State.OK

    @property
    def sound(self) -> SoundLevels | None:
        return self.summary.sound if self.summary else None
