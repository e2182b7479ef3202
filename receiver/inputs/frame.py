"""What every input produces, and where it hands it."""

import time
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Protocol

from common.picture import Picture
from common.wire import Header, Message


class Rejection(StrEnum):
    """The `reason` label of `markwatch_frames_rejected_total`."""

    BAD_MESSAGE = "bad_message"
    BAD_PICTURE = "bad_picture"
    WORKER_FAILED = "worker_failed"
    TOO_MANY_STREAMS = "too_many_streams"


@dataclass(frozen=True)
class Frame:
    stream: str
    content: bytes | Picture
    """A JPEG that a worker will decode, or a picture that a video decoder gave."""
    header: Header | None = None
    """The sender's, if the frame came over ZeroMQ."""
    address: str | None = None
    """Where it came from, if it came over ZeroMQ."""
    arrival_time_ns: int = field(default_factory=time.time_ns)

    @property
    def size(self) -> int:
        """The bytes that it holds in memory."""
        if isinstance(self.content, bytes):
            return len(self.content)
        planes = (self.content.luma, self.content.rgb, *(self.content.chroma or ()))
        return sum(plane.nbytes for plane in planes if plane is not None)


class Sink(Protocol):
    """Inputs call these from threads of their own. None of them waits for a worker."""

    def take_frame(self, frame: Frame) -> None: ...

    def take_digest(self, message: Message) -> None: ...

    def take_unreadable(self, stream: str | None, reason: Rejection, cause: str) -> None: ...
