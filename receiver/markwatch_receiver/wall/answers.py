"""What the wall reads from a receiver's JSON. Every release has the required fields."""

from typing import Annotated, TypeAlias, TypeVar

import msgspec
from msgspec import Meta

from markwatch_common.errors import MarkwatchError

MAX_STREAMS = 1000

_T = TypeVar("_T")
_Name: TypeAlias = Annotated[str, Meta(min_length=1, max_length=300)]
_Words: TypeAlias = Annotated[str, Meta(max_length=4000)]
_Time: TypeAlias = Annotated[float, Meta(ge=0, le=1e11)]
_Figure: TypeAlias = Annotated[float, Meta(ge=-1e11, le=1e11)]


class ReceiverError(MarkwatchError):
    """A receiver does not answer, refuses, or answers with nonsense."""

    def __init__(self, cause: str, status: int | None = None) -> None:
        super().__init__(cause)
        self.status = status


class Note(msgspec.Struct):
    time: _Time
    text: _Words


class Incident(msgspec.Struct):
    id: Annotated[str, Meta(pattern=r"\A[0-9a-f]{32}\Z")]
    stream: _Name
    alarm: _Name
    start_time: _Time
    end_time: _Time | None = None
    state: _Name = "open"
    reason: _Words | None = None
    acknowledged_time: _Time | None = None
    note: _Words | None = None
    notes: list[Note] = []


class Pending(msgspec.Struct):
    alarm: _Name
    start_time: _Time


class Planned(msgspec.Struct):
    start_time: _Time
    end_time: _Time
    id: _Name | None = None
    alarms: list[_Name] | None = None
    note: _Words | None = None


class Stream(msgspec.Struct):
    stream: _Name
    up: bool
    alarms: Annotated[list[Incident], Meta(max_length=20)] = []
    pending: Annotated[list[Pending], Meta(max_length=40)] | None = None
    planned: Planned | None = None
    channel: _Name | None = None
    state: _Name | None = None
    reason: _Words | None = None
    vmaf: _Figure | None = None
    vmaf_method: _Name | None = None
    mos: _Figure | None = None
    effort: _Name | None = None
    delay_seconds: _Figure | None = None
    digest: _Name | None = None
    has_digests: bool = False
    damaged: bool | None = None
    is_radio: bool = False
    source: _Words | None = None
    width: int | None = None
    last_frame_time: _Time | None = None
    thumbnail_time: _Time | None = None

    @property
    def verdict(self) -> str:
        """Its `state`, which earlier releases do not give. It is `ok` only on evidence."""
        if self.alarms:
            return "alarm"
        if self.state is not None:
            return self.state if self.state in ("ok", "planned") else "unknown"
        is_spoilt = self.damaged or self.digest == "wrong_content"
        is_measured = self.width is not None or self.vmaf is not None
        return "ok" if self.up and is_measured and not is_spoilt else "unknown"


class Streams(msgspec.Struct):
    time: _Time
    streams: Annotated[list[Stream], Meta(max_length=MAX_STREAMS)]


class Incidents(msgspec.Struct):
    incidents: Annotated[list[Incident], Meta(max_length=1000)]
    next: _Name | None = None


class Refusal(msgspec.Struct):
    error: _Words


def parse(body: bytes, kind: type[_T]) -> _T:
    try:
        return msgspec.json.decode(body, type=kind)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise ReceiverError(f"its answer is not a markwatch receiver's: {error}") from None
