"""What every input produces."""

import time
from dataclasses import dataclass, field
from enum import StrEnum
from typing import cast

from markwatch_common.errors import SourceFault
from markwatch_common.media.decoding.frame import Frame, VideoFormat
from markwatch_common.media.decoding.sound.measured import MeasuredSound
from markwatch_common.media.delivery.pieces import Gap
from markwatch_common.media.picture import Picture
from markwatch_common.media.pictures.jpeg import decode_jpeg
from markwatch_common.net.wire import Header
from markwatch_common.runtime.shelf import Parcel
from markwatch_common.terms import Effort
from markwatch_receiver.inputs.frame_stats import FrameStats


class Rejection(StrEnum):
    """The `reason` label of `markwatch_frames_rejected_total`."""

    BAD_MESSAGE = "bad_message"
    BAD_PICTURE = "bad_picture"
    WORKER_FAILED = "worker_failed"
    TOO_MANY_STREAMS = "too_many_streams"


@dataclass(frozen=True)
class Outage:
    """Why an input has no frames to give."""

    cause: str | SourceFault
    scrambled: bool = False
    reconnects: bool = True
    """Whether the source is opened again."""


@dataclass(frozen=True)
class Arrival:
    stream: str
    content: bytes | Picture | Parcel | Frame | FrameStats
    """A JPEG or a file's frame for a worker to decode, a picture that is decoded already and may
    lie on the shelf, or all that is needed of one."""
    header: Header | None = None
    """The sender's, if the frame came over ZeroMQ."""
    address: str | None = None
    """Where it came from, if it came over ZeroMQ."""
    arrival_time_ns: int = field(default_factory=time.time_ns)
    damage: Gap | None = None
    lost_packets: int = 0
    overrun_packets: int = 0
    time_seconds: float | None = None
    """These four are a `Frame`'s."""
    is_video: bool = True
    lag_seconds: float = 0.0
    """How far its kind of delivery may run behind the sender."""
    format: VideoFormat | None = None
    coded_bytes: int = 0
    sound: MeasuredSound | None = None
    effort: Effort = Effort.FULL
    """What it was rationed by."""
    is_estimated: bool = True
    is_looked_at: bool = False
    """At effort sampled: whether it is one of those that VMAF from the picture alone rests on."""
    behind_seconds: float = 0.0
    """How far its reader has fallen behind the source."""

    @classmethod
    def of(cls, stream: str, frame: Frame, content: bytes | Picture | Frame) -> "Arrival":
        return cls(
            stream,
            content,
            damage=frame.damage,
            lost_packets=frame.lost_packets,
            overrun_packets=frame.overrun_packets,
            time_seconds=None if frame.coding is None else frame.time_seconds,
            format=frame.format,
            coded_bytes=frame.coded_bytes,
            sound=frame.sound,
        )

    @property
    def is_overrun(self) -> bool:
        """Whether it is spoilt because we were too slow, which says nothing of the chain."""
        return self.damage is not None and self.damage.ours

    def decode(self) -> Picture:
        """The picture, or MediaError."""
        assert not isinstance(self.content, FrameStats)
        if isinstance(self.content, Parcel):
            return cast(Picture, self.content.open())
        if isinstance(self.content, bytes):
            return decode_jpeg(self.content, as_video=True)
        return self.content.decode() if isinstance(self.content, Frame) else self.content

    @property
    def size(self) -> int:
        """The bytes that it holds while it waits in a live stream's queue."""
        if isinstance(self.content, bytes):
            return len(self.content)
        if isinstance(self.content, Parcel):
            return self.content.size
        if isinstance(self.content, Frame | FrameStats):
            return 0
        planes = (self.content.luma, self.content.rgb, *(self.content.chroma or ()))
        return sum(plane.nbytes for plane in planes if plane is not None)
