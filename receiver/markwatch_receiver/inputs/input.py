"""What a live input is told, and where it hands its frames. `registry` lists the inputs."""

from collections.abc import Callable, Mapping, Set
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Protocol

from markwatch_common.net.curve import CurveClient
from markwatch_common.net.wire import Message
from markwatch_common.terms import Effort
from markwatch_receiver.inputs.arrival import Arrival, Outage, Rejection


@dataclass(frozen=True, kw_only=True)
class Wanted:
    """What a receiver is to listen to. Each kind of input takes its own part."""

    urls: Mapping[str, str] = field(default_factory=dict, repr=False)
    """By stream."""
    topics: Mapping[str, Set[str]] = field(default_factory=dict)
    """By ZeroMQ address."""
    takes: Callable[[str, str], bool] = lambda address, stream: True
    """A topic is only a prefix, so this has the last word."""
    curves: Mapping[str, CurveClient] = field(default_factory=dict)


class Sink(Protocol):
    """Inputs call these from threads of their own. None of them waits for a worker."""

    def take_frame(self, frame: Arrival) -> None: ...

    def effort_of(self, stream: str) -> Effort:
        """An input may sample its frames by this. The sink does so for one that does not."""

    def take_digest(self, message: Message) -> None: ...

    def take_unreadable(self, stream: str | None, reason: Rejection, cause: str) -> None: ...

    def take_outage(self, stream: str, outage: Outage) -> None: ...

    def take_connection(self, address: str, trouble: str | None) -> None:
        """Why a ZeroMQ address cannot be heard. None once it can, or is no longer wanted."""

    def take_part(self, whole: str, stream: str) -> None:
        """The input `whole` holds this stream among others, and is no stream itself."""


class Input(Protocol):
    """All the streams that arrive in one way. Only one thread at a time calls it."""

    def __init__(self, sink: Sink) -> None: ...

    def changing_to(self, wanted: Wanted) -> AbstractContextManager[None]:
        """Entering may raise SettingsError. The change is made only if the block ends well, and
        what is no longer wanted has then fallen silent."""

    def start(self) -> None:
        """Start whatever is wanted and does not run. It is called again after each change."""

    def stop(self) -> None: ...
