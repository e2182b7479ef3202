"""One frame of a source, whose decoding can be left to a worker."""

from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

from av.video.frame import VideoFrame

from markwatch_common.errors import MediaError
from markwatch_common.media.carriage import Carriage
from markwatch_common.media.decoding.sound.measured import MeasuredSound
from markwatch_common.media.delivery.pieces import Gap
from markwatch_common.media.picture import Coding, Picture
from markwatch_common.media.pictures.jpeg import decode_jpeg
from markwatch_common.media.pictures.stills import decode_still, read_picture_file
from markwatch_common.media.planes import Planes, picture_of, planes_of
from markwatch_common.signalling import Signalling


@dataclass(frozen=True)
class VideoFormat:
    """What a video says of itself. None where it does not say."""

    codec: str
    rate: Fraction | None = None
    interlaced: bool | None = None
    sample_aspect: Fraction | None = None
    service: str | None = None
    """The programme's name in a transport stream."""
    signalling: Signalling | None = None
    """Of frames that FFmpeg decodes."""
    is_radio: bool = False
    """Whether it has sound alone. Its frames are then `Undecoded`, and only keep the time."""


@dataclass(frozen=True)
class Undecoded:
    """A frame that was skipped, since only key frames were wanted."""

    share: float = 1.0
    """Its coded size, as a share of the last key frame's."""


@dataclass(frozen=True)
class Frame:
    source: str
    """The file or URL that it came from, fit to show."""
    number: int
    """Its index in a video, from 0. A picture's is 0."""
    content: bytes | Path | VideoFrame | Undecoded | MediaError
    """A coded picture (an MJPEG video's frames are such), a picture's file, a frame that FFmpeg
    decoded, or why the frame is unreadable."""
    coding: Coding | None = None
    time_seconds: float = 0.0
    """From the video's first frame."""
    damage: Gap | None = None
    """The loss that spoilt it, or spoilt a frame that it is predicted from."""
    lost_packets: int = 0
    overrun_packets: int = 0
    """Each since the frame before: lost on the way, and lost here because we were too slow."""
    length_seconds: float = 0.0
    """How long it is shown, where its container says."""
    is_held_back: bool = False
    """Whether it came out of the decoder only when a stream stopped. A recording stops anywhere,
    so the frames that would have been shown just before it may be missing."""
    format: VideoFormat | None = None
    coded_bytes: int = 0
    """Of the video that was read since the frame before."""
    sound: MeasuredSound | None = None
    """None unless the video was opened with `measures_sound`."""
    carriage: Carriage | None = None
    """About twice a second, if the video was opened with `surveys`."""

    def is_decoded_within(self, width: int, height: int) -> bool:
        """Whether it is decoded already, and has no more pixels than that."""
        content = self.content
        return isinstance(content, VideoFrame) and content.width * content.height <= width * height

    def decode(self) -> Picture:
        """The picture, or MediaError. Frames may be decoded in any order and on any thread."""
        if isinstance(self.content, VideoFrame):
            signalling = self.format.signalling if self.format else None
            return picture_of(self.content, self.coding, signalling)
        if self.coding is not None:
            return decode_jpeg(self.coded_picture(), as_video=True)
        return decode_still(self.coded_picture())

    def coded_picture(self) -> bytes:
        """The bytes of a frame that FFmpeg has not decoded."""
        if isinstance(self.content, MediaError):
            raise self.content
        if isinstance(self.content, VideoFrame | Undecoded):
            raise TypeError("this frame has no coded picture")
        return read_picture_file(self.content) if isinstance(self.content, Path) else self.content

    def planes(self) -> Planes:
        """The samples as video stores them, at their own depth."""
        if isinstance(self.content, VideoFrame):
            return planes_of(self.content)
        picture = self.decode()
        if picture.rgb is not None:
            return planes_of(VideoFrame.from_ndarray(picture.rgb, format="rgb24"))
        return Planes(picture.luma, picture.chroma or (), 8, picture.limited_range)
