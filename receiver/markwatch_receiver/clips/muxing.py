"""Writes coded packets into a container, on one timeline that never runs backwards."""

import io
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import av
from av.container import InputContainer, OutputContainer
from av.stream import Stream

from markwatch_common.errors import MediaError
from markwatch_common.media.delivery.containers import open_container
from markwatch_receiver.clips.packets import CodedPacket, Track, copy_of, track_of

_TICKS = 90_000
_STEP_SECONDS = 0.001
_REORDER_SECONDS = 1.0
_GAP_SECONDS = 20.0
"""A timestamp that is further back than the first, or further on than this, is a new timeline."""
_DECODING_LEAD_SECONDS = 0.2
_MAX_WAITING = 2000  # of one sound track's packets
_PROMPTLY = {"flush_packets": "1", "max_interleave_delta": "1000000", "cluster_time_limit": "500"}
"""So that a process that is killed leaves all but the last second."""


@dataclass
class _Lane:
    stream: Stream
    offset: float | None = None
    last_dts: float | None = None
    end: float = 0.0
    waiting: deque[CodedPacket] = field(default_factory=deque)

    def stamp(self, packet: CodedPacket) -> CodedPacket:
        assert self.offset is not None
        given = packet.dts_seconds if packet.pts_seconds is None else packet.pts_seconds
        step = 0 if given is None or self.last_dts is None else given + self.offset - self.end
        if not -_REORDER_SECONDS < step < _GAP_SECONDS:
            self.offset -= step
        pts = self.end if given is None else given + self.offset
        if packet.dts_seconds is not None:
            dts = packet.dts_seconds + self.offset
        else:
            dts = pts - _DECODING_LEAD_SECONDS * packet.track.is_video
        self.last_dts = dts if self.last_dts is None else max(dts, self.last_dts + _STEP_SECONDS)
        pts = max(pts, self.last_dts)
        self.end = max(self.end, pts + packet.length_seconds)
        return packet._replace(pts_seconds=pts, dts_seconds=self.last_dts)


def mux(
    file: Any, format_name: str, tracks: Sequence[Track], packets: Iterable[CodedPacket]
) -> None:
    """The first track leads: the file begins with its first key frame, and ends with it.

    It also ends where that track changes its codec or size.
    Raises MediaError, FFmpegError or OSError.
    """
    options = {"movflags": "faststart"} if format_name == "mp4" else _PROMPTLY
    with av.open(file, "w", format_name, container_options=options) as output:
        lanes = {track: _Lane(_add_stream(output, track)) for track in tracks}
        lead, *sounds = lanes.values()
        for packet in packets:
            if (lane := lanes.get(packet.track)) is None:
                if packet.track.has_place_of(tracks[0]) and lead.offset is not None:
                    return
            elif lane is not lead:
                lane.waiting.append(packet)
                if len(lane.waiting) > _MAX_WAITING:
                    lane.waiting.popleft()
            elif lead.offset is not None or (packet.is_key and _time_of(packet) is not None):
                if lead.offset is None:
                    lead.offset = -(_time_of(packet) or 0)
                _write(output, lead, packet)
                for sound in sounds:
                    _catch_up(output, sound, lead)
        if lead.offset is None:
            raise MediaError("it holds no key frame")


def tracks_in(streams: Iterable[Stream]) -> dict[int, Track]:
    """By each stream's index."""
    found = {stream.index: track_of(stream, place) for place, stream in enumerate(streams)}
    return {index: track for index, track in found.items() if track}


def packets_in(container: InputContainer, tracks: dict[int, Track]) -> Iterator[CodedPacket]:
    """As far as they can be read."""
    with suppress(IndexError, av.FFmpegError):  # the first is PyAV's end, if a stream was gained
        for packet in container.demux():
            if packet.size and (track := tracks.get(packet.stream_index)):
                yield copy_of(packet, track)


def jpeg_track(jpegs: Iterable[bytes]) -> Track:
    """As the first that can be read describes it. Raises MediaError."""
    for jpeg in jpegs:
        with (
            suppress(av.FFmpegError),
            open_container(io.BytesIO(jpeg), {}, format="mjpeg") as container,
        ):
            if (stream := container.streams.video[0]).width and (track := track_of(stream, 0)):
                return track
    raise MediaError("none of its frames is a JPEG")


def _catch_up(output: OutputContainer, sound: _Lane, lead: _Lane) -> None:
    """Sound may be read seconds before its picture. What belongs before the clip is left out."""
    assert lead.offset is not None
    while sound.waiting:
        seconds = _time_of(sound.waiting[0])
        if sound.offset is None:
            if seconds is None or not 0 <= seconds + lead.offset < lead.end + _GAP_SECONDS:
                sound.waiting.popleft()
                continue
            sound.offset = lead.offset
        if seconds is not None and 0 < seconds + sound.offset - lead.end < _GAP_SECONDS:
            return
        _write(output, sound, sound.waiting.popleft())


def _time_of(packet: CodedPacket) -> float | None:
    return packet.pts_seconds if packet.dts_seconds is None else packet.dts_seconds


def _add_stream(output: OutputContainer, track: Track) -> Stream:
    assert track.template is not None
    stream = output.add_stream_from_template(track.template, True)
    stream.time_base = Fraction(1, _TICKS)
    if track.language:
        stream.metadata["language"] = track.language
    return stream


def _write(output: OutputContainer, lane: _Lane, coded: CodedPacket) -> None:
    coded = lane.stamp(coded)
    packet = av.Packet(coded.data)
    packet.stream, packet.time_base = lane.stream, Fraction(1, _TICKS)
    packet.pts = round((coded.pts_seconds or 0) * _TICKS)
    packet.dts = round((coded.dts_seconds or 0) * _TICKS)
    packet.duration, packet.is_keyframe = round(coded.length_seconds * _TICKS), coded.is_key
    with suppress(av.error.InvalidDataError):  # a damaged packet, which a bitstream filter refuses
        output.mux(packet)
