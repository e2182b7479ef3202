"""Copies of a container's packets, which outlive it and can be written to another."""

import io
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import av
from av.audio.stream import AudioStream
from av.packet import Packet
from av.stream import Stream
from av.video.stream import VideoStream

MATROSKA, NUT = "matroska", "nut"


@dataclass(frozen=True)
class Track:
    """Equal tracks can follow each other in one file, as they do after a reconnection."""

    is_video: bool
    place: int
    """Among the tracks of its connection."""
    parameters: Hashable
    is_apart: bool = False
    """Whether it is a sound rendition with a connection of its own."""
    language: str | None = field(default=None, compare=False)
    format: str = field(default=MATROSKA, compare=False)
    """The better of the two formats that can hold it."""
    template: Stream | None = field(default=None, compare=False)
    """None for bare JPEGs, each of which describes itself."""

    def has_place_of(self, other: "Track") -> bool:
        """Whether it is that track, however it is coded now."""
        return self.place == other.place and self.is_apart == other.is_apart


JPEG = Track(True, 0, "JPEG")


class CodedPacket(NamedTuple):
    track: Track
    data: bytes
    pts_seconds: float | None
    dts_seconds: float | None
    length_seconds: float = 0.0
    is_key: bool = True


def track_of(
    stream: Stream, place: int, *, is_apart: bool = False, language: str | None = None
) -> Track | None:
    """None for what is neither picture nor sound, or fits neither format."""
    if not isinstance(stream, VideoStream | AudioStream) or stream.codec_context is None:
        return None
    is_video = isinstance(stream, VideoStream)
    size = (stream.width, stream.height) if isinstance(stream, VideoStream) else stream.sample_rate
    codec = stream.codec_context.codec.canonical_name
    parameters = codec, stream.codec_context.extradata, size
    # Matroska accepts raw video, but would not say how its pixels are laid out.
    for name in (NUT,) if codec == "rawvideo" else (MATROSKA, NUT):
        try:  # a container that is never written keeps the codec's parameters for us
            template = av.open(io.BytesIO(), "w", name).add_stream_from_template(stream, True)
        except (ValueError, av.FFmpegError):
            continue
        language = language or stream.language
        return Track(is_video, place, parameters, is_apart, language, name, template)
    return None


def copy_of(packet: "Packet[Any]", track: Track) -> CodedPacket:
    unit = float(packet.time_base or 0)
    pts, dts = (None if ticks is None else ticks * unit for ticks in (packet.pts, packet.dts))
    length_seconds = (packet.duration or 0) * unit
    return CodedPacket(track, bytes(packet), pts, dts, length_seconds, packet.is_keyframe)
