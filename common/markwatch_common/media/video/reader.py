"""Reads video frame by frame, from a file, a file object or a URL."""

from collections.abc import Generator, Iterator
from fractions import Fraction
from itertools import count
from pathlib import Path
from typing import BinaryIO, TypeAlias

import av
from av.container import InputContainer
from av.packet import Packet
from av.video.frame import VideoFrame
from av.video.stream import VideoStream

from markwatch_common.errors import MediaError
from markwatch_common.media.delivery.containers import (
    DEFAULT_TIMEOUT_SECONDS,
    describe_failure,
    open_file,
    open_stream,
    open_url,
)
from markwatch_common.media.frame import Frame
from markwatch_common.media.limits import MAX_PIXELS, check_size
from markwatch_common.media.location import is_url
from markwatch_common.media.picture import Coding, Picture
from markwatch_common.media.pictures.jpeg_structure import begins_motion_jpeg
from markwatch_common.media.video.coding import CODECS_WITH_QUANTIZER, coding_of
from markwatch_common.media.video.matroska import stated_size
from markwatch_common.media.video.timeline import Timeline
from markwatch_common.net.redaction import redact

_Packet: TypeAlias = "Packet[VideoStream]"

_TOP_FIELD_FIRST = (2, 4)  # of AVFieldOrder
_BOTTOM_FIELD_FIRST = (3, 5)
_LONGEST_BOUNDARY_LINE = 80


def read_video(location: str | Path | BinaryIO) -> Iterator[Picture]:
    """Each frame of a video, decoded. Raises MediaError at the first that is unreadable."""
    for frame in open_video(location).frames():
        yield frame.decode()


def open_video(
    location: str | Path | BinaryIO, *, timeout_seconds: float = DEFAULT_TIMEOUT_SECONDS
) -> "Video":
    """Open a path, a URL or a file object. The timeout is for URLs."""
    if isinstance(location, str) and is_url(location):
        return Video(open_url(location, timeout_seconds), redact(location), from_network=True)
    if isinstance(location, str | Path):
        return Video(open_file(Path(location)), str(location))
    return Video(open_stream(location), "-")


def _video_stream(container: InputContainer) -> VideoStream:
    stream = container.streams.best("video")
    if not isinstance(stream, VideoStream):
        raise MediaError("it holds no picture and no video")
    if stream.codec_context is None:
        raise MediaError("its video is in a codec that markwatch cannot decode")
    if stream.codec_context.width and stream.codec_context.height:
        check_size(stream.codec_context.width, stream.codec_context.height)
    return stream


def _seconds(packet: _Packet) -> float | None:
    known = packet.pts is not None and packet.time_base is not None
    return float((packet.pts or 0) * (packet.time_base or 0)) if known else None


class Video:
    """An open video, to be read once. It is closed when `frames()` ends or is dropped."""

    def __init__(
        self, container: InputContainer, name: str, *, from_network: bool = False, head: bytes = b""
    ) -> None:
        try:
            stream = _video_stream(container)
        except MediaError:
            container.close()  # or it would stay open until a collection
            raise
        self._container = container
        self._stream = stream
        self._stated_size = stated_size(head) or 0
        self._from_network = from_network
        # A transport stream may begin, end and lose packets anywhere.
        self._should_be_whole = not from_network and container.format.name not in ("mpegts", "hls")
        decoder = stream.codec_context

        self.name = name
        self.codec: str = decoder.codec.canonical_name
        self.rate: Fraction | None = stream.guessed_rate or stream.average_rate or None
        self.sample_aspect: Fraction | None = stream.sample_aspect_ratio or None
        self.top_field_first: bool | None = None
        """None where the video is progressive, or does not say."""
        if decoder.field_order in _TOP_FIELD_FIRST + _BOTTOM_FIELD_FIRST:
            self.top_field_first = decoder.field_order in _TOP_FIELD_FIRST
        self.live = from_network and container.size is None and container.format.name != "hls"
        """Whether frames arrive at their own pace, and not as fast as they are read."""
        self.expected_frames: int | None = stream.frames or None
        if not stream.frames and container.duration and self.rate:
            self.expected_frames = round(container.duration * self.rate / av.time_base) or None

        decoder.options = {"max_pixels": str(MAX_PIXELS)}
        if self.codec in CODECS_WITH_QUANTIZER:
            decoder.options["export_side_data"] = "venc_params"

    def frames(self) -> Generator[Frame, None, None]:
        """The frames in the order shown. One that is unreadable raises when it is decoded.

        Raises MediaError where the video as a whole fails: it is cut, stalls or has no frame.
        """
        numbers = count()
        started = False
        in_pieces = self._container.format.name in ("mpegts", "hls")
        timeline = Timeline(self.rate, may_jump=in_pieces or self._from_network)
        with self._container:
            for packet, at_the_end in self._packets_knowing_the_end():
                for content in self._contents(packet):
                    # Elsewhere, what the decoder had to conceal is damage that viewers see.
                    if at_the_end and isinstance(content, VideoFrame) and content.is_corrupt:
                        if in_pieces:  # a recording stops wherever it was stopped
                            continue
                        content, started = MediaError("the frame is cut short"), True
                    # A stream that is joined between key frames begins with errors.
                    if isinstance(content, MediaError) and not started:
                        continue
                    started = True
                    coding = Coding(self.codec)
                    if isinstance(content, VideoFrame):
                        coding = coding_of(content, self.codec)
                        timeline.place(None if content.pts is None else content.time)
                    elif isinstance(content, bytes):
                        timeline.place(_seconds(packet))
                    yield Frame(self.name, next(numbers), content, coding, timeline.seconds)
        if not started:
            raise MediaError("it holds no frame that can be decoded")

    def _packets_knowing_the_end(self) -> Iterator[tuple[_Packet, bool]]:
        """Only a file is read ahead: a live frame must not wait for the next."""
        if self._from_network or not self._container.size:
            yield from ((packet, False) for packet in self._packets())
            return
        held, failure = None, None
        try:
            for packet in self._packets():
                if held is not None:
                    yield held, not packet.size
                held = packet
        except MediaError as error:
            failure = error
        if held is not None:
            yield held, True
        if failure is not None:
            raise failure

    def _packets(self) -> Iterator[_Packet]:
        last = None
        try:
            for packet in self._container.demux(self._stream):
                last = packet if packet.size else last
                yield packet
        except (av.FFmpegError, OSError) as error:
            if last is not None and self._only_a_boundary_follows(last):
                return
            what = "the stream broke off" if self._from_network else "the video is damaged or cut"
            raise MediaError(f"{what}: {describe_failure(error)}") from None
        lacks_bytes = 0 < (self._container.size or 0) < self._stated_size
        if lacks_bytes or (last is not None and self._should_be_whole and self._is_cut(last)):
            raise MediaError("the video is cut short")

    def _contents(self, packet: _Packet) -> list[bytes | VideoFrame | MediaError]:
        if packet.is_corrupt and self._should_be_whole:
            return [MediaError("the frame is cut short")]
        # Interlaced MJPEG has a JPEG for each field, which only FFmpeg's decoder weaves.
        if self.codec == "mjpeg" and not self._has_field_jpegs(packet):
            return [bytes(packet)] if packet.size else []
        try:
            return list(self._stream.decode(packet))
        except av.FFmpegError as error:
            return [MediaError(f"the frame does not decode: {describe_failure(error)}")]

    def _has_field_jpegs(self, packet: _Packet) -> bool:
        return self.top_field_first is not None and bool(begins_motion_jpeg(bytes(packet)))

    def _only_a_boundary_follows(self, last: _Packet) -> bool:
        """FFmpeg ends a multipart file with an open boundary, which its own demuxer rejects."""
        size = self._container.size
        if self._container.format.name != "mpjpeg" or not size or last.pos is None:
            return False
        return size - (last.pos + last.size) <= _LONGEST_BOUNDARY_LINE

    def _is_cut(self, last: _Packet) -> bool:
        """FFmpeg's demuxers take most cuts for the end."""
        name, size = self._container.format.name, self._container.size
        if last.is_corrupt or not size:
            return last.is_corrupt
        if name == "yuv4mpegpipe":
            return last.pos is not None and last.pos + last.size < size
        index = self._stream.index_entries
        return len(index) > 0 and index[len(index) - 1].pos >= size
