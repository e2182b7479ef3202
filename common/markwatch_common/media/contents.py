"""What a source holds: its programmes or its renditions, each with the text that selects it."""

import io
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from itertools import chain

import av
from av.audio.stream import AudioStream
from av.container import InputContainer
from av.video.stream import VideoStream

from markwatch_common.errors import MediaError, it
from markwatch_common.media.carriage import PidFacts
from markwatch_common.media.decoding.video.container import moving_streams
from markwatch_common.media.delivery.containers import DEFAULT_TIMEOUT_SECONDS, open_container
from markwatch_common.media.delivery.framing import Framer
from markwatch_common.media.delivery.pieces import Piece, Rendition
from markwatch_common.media.location import Location
from markwatch_common.media.sources import Source, connect
from markwatch_common.media.transport.checks.checker import Checker
from markwatch_common.media.transport.scan import MAX_PACKETS, Scan
from markwatch_common.media.transport.tables import Programme

_FIELD_ORDERS = {
    1: "progressive",
    2: "top first",
    3: "bottom first",
    4: "top first",
    5: "bottom first",
}
_MAX_SCANS = 4  # each of a second or two; a picture's size comes only with a key frame


@dataclass(frozen=True, kw_only=True)
class VideoFacts:
    codec: str | None = None
    width: int | None = None
    height: int | None = None
    frames_per_second: float | None = None
    scan: str | None = None
    pid: int | None = None


@dataclass(frozen=True, kw_only=True)
class SoundFacts:
    codec: str | None = None
    channels: int | None = None
    samples_per_second: int | None = None
    language: str | None = None
    pid: int | None = None


@dataclass(frozen=True, kw_only=True)
class ProgrammeFacts:
    program: int | None = None
    """None outside a transport stream."""
    name: str | None = None
    video: VideoFacts | None = None
    sound: tuple[SoundFacts, ...] = ()
    scrambled: bool = False


def contents_of(text: str) -> tuple[ProgrammeFacts | PidFacts, ...] | tuple[Rendition, ...]:
    """Raises MediaError without the source's name. With a rendition chosen, that one's contents."""
    location = Location.parse(text)
    connected = connect(location, DEFAULT_TIMEOUT_SECONDS)
    if isinstance(connected, Source):
        picture = next(connected.frames).decode()
        codec = picture.coding.codec if picture.coding else "picture"
        still = VideoFacts(codec=codec, width=picture.width, height=picture.height)
        return (ProgrammeFacts(video=still),)
    with closing(connected.delivery.pieces) as pieces:
        if connected.delivery.renditions and (location.rendition is None or location.selects_all):
            return connected.delivery.renditions
        for piece in pieces:
            if isinstance(piece, bytes):
                return _of_transport(chain([piece], pieces))
            if isinstance(piece, InputContainer):
                video = next(map(_video, moving_streams(piece)), None)
                return (ProgrammeFacts(video=video, sound=tuple(map(_sound, piece.streams.audio))),)
    raise MediaError(it("is empty"))


def _of_transport(pieces: Iterator[Piece]) -> tuple[ProgrammeFacts | PidFacts, ...]:
    framer, scan = Framer(), Scan()
    packets = (
        packet for piece in pieces if isinstance(piece, bytes) for packet in framer.packets(piece)
    )
    for _ in range(_MAX_SCANS):
        scan.extend()
        with suppress(MediaError):  # what came before a stall still tells
            for packet in packets:
                scan.take(packet)
                if scan.is_over:
                    break
        programmes = scan.tables.programmes
        if not programmes and (video := scan.unlisted_video()):
            programmes = [Programme(0, (video,))]
        found = tuple(_programme(scan, programme) for programme in programmes)
        is_known = all(one.scrambled or one.video is None or one.video.width for one in found)
        if is_known or not scan.is_over or len(scan.packets) >= MAX_PACKETS:
            break
    if not found:
        raise MediaError(it("is a transport stream without tables or video"))
    checker = Checker()
    checker.take(b"".join(scan.packets))
    return *found, *checker.survey().pids


def _programme(scan: Scan, programme: Programme) -> ProgrammeFacts:
    video = scan.carried_video(programme)
    sound = [track for track in programme.sound if scan.carries(track)]
    videos: dict[int, VideoFacts] = {}
    sounds: dict[int, SoundFacts] = {}
    if tracks := [track for track in (video, *sound) if track]:
        data = programme.as_tables(tracks) + scan.clear_packets_of(tracks)
        options = {"protocol_whitelist": "none", "probesize": str(max(len(data), 32))}
        with (
            suppress(av.FFmpegError),
            open_container(io.BytesIO(data), options, format="mpegts") as found,
        ):
            videos = {stream.id: _video(stream) for stream in found.streams.video}
            sounds = {stream.id: _sound(stream) for stream in found.streams.audio}
    return ProgrammeFacts(
        program=programme.number or None,
        name=scan.tables.names.get(programme.number),
        video=replace(videos.get(video.pid, VideoFacts()), pid=video.pid) if video else None,
        sound=tuple(replace(sounds.get(one.pid, SoundFacts()), pid=one.pid) for one in sound),
        scrambled=any(map(scan.is_scrambled, [video] if video else sound)),
    )


def _video(stream: VideoStream) -> VideoFacts:
    if (context := stream.codec_context) is None:
        return VideoFacts()
    rate = stream.guessed_rate if context.width else None
    return VideoFacts(
        codec=context.codec.canonical_name,
        width=context.width or None,
        height=context.height or None,
        frames_per_second=round(float(rate), 3) if rate else None,
        scan=_FIELD_ORDERS.get(context.field_order),
    )


def _sound(stream: AudioStream) -> SoundFacts:
    if (context := stream.codec_context) is None:
        return SoundFacts()
    return SoundFacts(
        codec=context.codec.canonical_name,
        channels=context.channels or None,
        samples_per_second=context.sample_rate or None,
        language=stream.language,
    )
