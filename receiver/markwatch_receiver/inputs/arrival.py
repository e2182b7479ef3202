"""What every input produces."""

import time
from dataclasses import dataclass
from enum import StrEnum

from av.video.frame import VideoFrame
from msgspec import Struct, field
from msgspec.structs import replace

from markwatch_common.errors import MediaError, ScrambledError, SourceFault
from markwatch_common.media.carriage import Carriage, Fetching
from markwatch_common.media.decoding.frame import Frame, VideoFormat
from markwatch_common.media.decoding.sound.measured import MeasuredSound
from markwatch_common.media.delivery.pieces import Gap
from markwatch_common.media.picture import Picture
from markwatch_common.media.pictures.jpeg import decode_jpeg
from markwatch_common.net.wire import Header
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
    fetching: Fetching | None = None
    """Of an HLS or DASH origin that is not gone, but has yet to answer or to list a segment."""

    @classmethod
    def of(cls, error: MediaError) -> "Outage":
        return cls(error.fault, scrambled=isinstance(error, ScrambledError))


class Arrival(Struct, frozen=True):
    """One frame. It is copied several times on its way, which a `Struct` makes cheap."""

    stream: str
    content: bytes | Picture | Frame | FrameStats
    """A JPEG, a picture, a source's frame, or all that a lesser effort needs of one."""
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
    """What it was sampled by."""
    is_estimated: bool = True
    is_looked_at: bool = False
    """At effort sampled: whether it is one of those that VMAF from the picture alone rests on."""
    behind_seconds: float | None = None
    """How far its reader has fallen behind the source, if it can tell."""
    carriage: Carriage | None = None

    @classmethod
    def of(
        cls,
        stream: str,
        frame: Frame,
        *,
        lag_seconds: float = 0.0,
        behind_seconds: float | None = None,
    ) -> "Arrival":
        return cls(
            stream,
            frame,
            lag_seconds=lag_seconds,
            behind_seconds=behind_seconds,
            damage=frame.damage,
            lost_packets=frame.lost_packets,
            overrun_packets=frame.overrun_packets,
            time_seconds=None if frame.coding is None else frame.time_seconds,
            format=frame.format,
            coded_bytes=frame.coded_bytes,
            sound=frame.sound,
            carriage=frame.carriage,
        )

    @property
    def is_radio(self) -> bool:
        return self.format is not None and self.format.is_radio

    @property
    def is_overrun(self) -> bool:
        """Whether it is spoilt because we were too slow, which says nothing of the chain."""
        return self.damage is not None and self.damage.ours

    def decode(self) -> Picture:
        """The picture, or MediaError."""
        assert not isinstance(self.content, FrameStats)
        if isinstance(self.content, bytes):
            return decode_jpeg(self.content, as_video=True)
        return self.content.decode() if isinstance(self.content, Frame) else self.content

    def without_picture(self) -> "Arrival":
        """And without its sound. This is small enough to keep, or to send to the main process."""
        return replace(self, content=b"", sound=None)

    @property
    def size(self) -> int:
        """About the bytes that it holds while it waits in a queue."""
        content = self.content.content if isinstance(self.content, Frame) else self.content
        if isinstance(content, VideoFrame | Picture):
            return content.width * content.height * 3 // 2
        return len(content) if isinstance(content, bytes) else 0
