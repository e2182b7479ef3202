"""All that passes between the main process and a worker. Thumbnails are the only pictures."""

from collections.abc import Set
from typing import NamedTuple, TypeAlias

from markwatch_common.terms import Effort
from markwatch_receiver.clips.writer import ClipLost, ClipOrder
from markwatch_receiver.inputs.arrival import Arrival, Outage, Rejection
from markwatch_receiver.monitor.summary import Reading
from markwatch_receiver.settings.receiver import ReceiverSettings


class Assignment(NamedTuple):
    """What a worker is to do. It replaces the one before."""

    settings: ReceiverSettings
    streams: Set[str]
    """Its own. An input of several programmes or renditions counts as one."""
    addresses: Set[str] = frozenset()
    """The ZeroMQ addresses at which it takes on the streams that no worker has yet."""
    elsewhere: Set[str] = frozenset()
    """The streams of the other workers."""
    has_room: bool = True
    """Whether the receiver takes any more streams."""
    keeps_clips: bool = False


class Attention(NamedTuple):
    """The streams that need more than the rest."""

    in_alarm: Set[str] = frozenset()
    wanted_error_maps: Set[str] = frozenset()


Command: TypeAlias = Assignment | Attention | ClipOrder


class Measured(NamedTuple):
    """One of the three ends of a frame, which was reported as an `Arrival` before."""

    stream: str
    reading: Reading
    arrival_time_ns: int
    time_seconds: float | None
    thumbnail: bytes | None
    error_map: bytes | None


class Skipped(NamedTuple):
    stream: str


class Rejected(NamedTuple):
    stream: str
    reason: Rejection
    cause: str


class Unreadable(NamedTuple):
    """What arrived was no frame at all."""

    stream: str | None
    reason: Rejection
    cause: str


class Usage(NamedTuple):
    """Of a stream, since its last `Usage`."""

    stream: str
    cpu_seconds: float
    digests_received: int
    digests_rejected: int


class StreamFound(NamedTuple):
    """The worker has taken on a stream that appeared at one of its addresses."""

    stream: str
    address: str


class PartFound(NamedTuple):
    """The stream is one programme or rendition of an input, which is then no stream itself."""

    stream: str


class InputFailed(NamedTuple):
    stream: str
    outage: Outage


class ConnectionChanged(NamedTuple):
    address: str
    trouble: str | None


class EffortChanged(NamedTuple):
    stream: str
    effort: Effort
    wanted: Effort


class Hung(NamedTuple):
    """A thread is stuck in this stream's work. Only the end of the process can stop it."""

    stream: str


class Logged(NamedTuple):
    """For the main process's log, which knows the level and the format that were asked for."""

    level: int
    message: str


StreamReport: TypeAlias = (
    Arrival | Measured | Skipped | Rejected | Usage | PartFound | InputFailed | EffortChanged
)
Report: TypeAlias = (
    StreamReport | Unreadable | StreamFound | ConnectionChanged | ClipLost | Hung | Logged
)
