"""What a live input is told, and where it hands its frames. `registry` lists the inputs."""

import threading
from collections.abc import Callable, Iterator, Mapping, Set
from dataclasses import dataclass, field
from math import inf
from typing import Protocol

from markwatch_common.media.decoding.recorder import Recorder
from markwatch_common.net.curve import CurveClient
from markwatch_common.net.wire import Message
from markwatch_common.terms import Effort
from markwatch_receiver.inputs.arrival import Arrival, Outage


@dataclass(frozen=True, kw_only=True)
class Wanted:
    """What a worker is to listen to. Each kind of input takes its own part."""

    urls: Mapping[str, str] = field(default_factory=dict, repr=False)
    """By stream."""
    topics: Mapping[str, Set[str]] = field(default_factory=dict)
    """By ZeroMQ address."""
    takes: Callable[[str, str], bool] = lambda address, stream: True
    """A topic is only a prefix, so this has the last word."""
    curves: Mapping[str, CurveClient] = field(default_factory=dict)


class Sink(Protocol):
    """Inputs call these from threads of their own."""

    def take_frame(self, frame: Arrival) -> None:
        """A frame that says how far its reader is behind may be measured before this returns."""

    def effort_of(self, stream: str) -> Effort:
        """An input that decodes can save work by this."""

    def recorder_of(self, stream: str) -> Recorder | None:
        """For each new connection. None unless clips are kept."""

    def take_cpu_seconds(self, stream: str, seconds: float) -> None:
        """What the input's thread has spent on the stream since it last said so."""

    def take_digest(self, message: Message, address: str) -> None: ...

    def take_bad_message(self, stream: str | None, address: str, cause: str) -> None: ...

    def take_outage(self, stream: str, outage: Outage) -> None: ...

    def take_connection(self, address: str, trouble: str | None) -> None:
        """Why a ZeroMQ address has no connection, or None once it has."""

    def take_part(self, whole: str, stream: str) -> None:
        """The input `whole` holds this stream among others, and is no stream itself."""


class Input(Protocol):
    """All of a worker's streams that arrive in one way."""

    def __init__(self, sink: Sink) -> None: ...

    def follow(self, wanted: Wanted) -> None:
        """Start what is newly wanted, and stop what no longer is. It must not wait."""


class StreamThread(threading.Thread):
    """A worker's thread. It says which stream it is busy with, so that a hang has a culprit."""

    def __init__(self, function: Callable[["StreamThread"], object]) -> None:
        super().__init__(target=function, args=(self,), daemon=True)
        self.stream: str | None = None
        self._seconds_left = inf

    def begin(self, stream: str, limit_seconds: float) -> None:
        self.stream, self._seconds_left = stream, limit_seconds

    def rest(self) -> None:
        self.stream, self._seconds_left = None, inf

    @classmethod
    def hung(cls, after_seconds: float) -> Iterator[str]:
        """Counts down by calls and not by the clock, so that a suspended machine shows no hang."""
        for thread in threading.enumerate():
            if isinstance(thread, cls):
                thread._seconds_left -= after_seconds
                if thread._seconds_left < 0 and (stream := thread.stream):
                    yield stream
