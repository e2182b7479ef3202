"""Decoding key frames alone: which packets those are, and the display order of the rest."""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias

from av.packet import Packet
from av.video.frame import PictureType, VideoFrame
from av.video.stream import VideoStream

from markwatch_common.media.decoding.frame import Undecoded

VideoPacket: TypeAlias = "Packet[VideoStream]"

MAX_REORDERED = 16
_MAX_FAILURES = 2
_FALLBACK_RATE = 25
_PROGRESSIVE = 1  # of AVFieldOrder


@dataclass(frozen=True)
class SentPacket:
    """What is remembered of a packet until its frame comes out."""

    index: int
    """In decoding order."""
    pts: int | None
    is_key: bool
    length: int = 0


class KeyFrameSelector:
    """It sees every packet, whether or not the others are being skipped."""

    def __init__(self, stream: VideoStream) -> None:
        self._stream = stream
        self._may_have_fields = stream.codec_context.name == "h264"
        self._may_be_interlaced = stream.codec_context.field_order != _PROGRESSIVE
        self._failures = self._in_a_row = 0
        self._awaits_field = False
        self.is_second_field = False
        """Whether the latest packet only completes the frame of the one before."""
        self.is_due = False
        """Whether it begins a key frame. Where all frames are such, one each second does."""
        self.key_bytes = 1

    @property
    def are_complete(self) -> bool:
        """False with intra refresh, where a packet flagged as key only begins the refresh."""
        return self._failures < _MAX_FAILURES

    def add_packet(self, packet: VideoPacket) -> None:
        is_field = self._is_field(packet)
        self.is_second_field = is_field and self._awaits_field
        self._awaits_field = is_field and not self.is_second_field
        if packet.is_keyframe and self._in_a_row == 0 and self.is_second_field:
            self.is_second_field, self._awaits_field = False, True  # a field was lost
        if self.is_second_field:
            self.is_due = False
            return
        each = max(round(self._stream.guessed_rate or _FALLBACK_RATE), 1) if self._in_a_row else 1
        self.is_due = packet.is_keyframe and self._in_a_row % each == 0
        self._in_a_row = self._in_a_row + 1 if packet.is_keyframe else 0
        self.key_bytes = packet.size if packet.is_keyframe else self.key_bytes

    def add_decoded(self, frame: VideoFrame | None) -> None:
        """What came of a key frame's packets."""
        if frame is None or frame.pict_type in (PictureType.P, PictureType.B):
            self._failures += 1
        else:
            self._failures = 0
            self._may_be_interlaced |= frame.interlaced_frame

    def _is_field(self, packet: VideoPacket) -> bool:
        if not (self._may_have_fields and self._may_be_interlaced and packet.duration):
            return False
        rate = self._stream.codec_context.framerate or self._stream.guessed_rate or _FALLBACK_RATE
        return bool(packet.duration * packet.time_base * rate < 0.75)


_Reordered: TypeAlias = tuple[VideoFrame | Undecoded, SentPacket]


class ReorderBuffer:
    """Takes frames in decoding order, and gives them in display order."""

    def __init__(self) -> None:
        self._waiting: list[tuple[int, int, _Reordered]] = []
        self._latest = 0
        self._last_dts: int | None = None

    def add(self, content: VideoFrame | Undecoded, sent: SentPacket) -> None:
        self._latest = self._latest if sent.pts is None else sent.pts
        heapq.heappush(self._waiting, (self._latest, sent.index, (content, sent)))

    def due(self, dts: int | None) -> Iterator[_Reordered]:
        """No frame is shown before it is decoded, so none that is still to come precedes these."""
        waiting, last = self._waiting, self._last_dts
        self._last_dts = last if dts is None else dts
        if last is not None and dts is not None and dts < last:  # the old clock's frames go first
            ordered = sorted(waiting)
            waiting[:] = [one for one in ordered if one[0] <= last]
            yield from (one[2] for one in ordered if one[0] > last)
        while len(waiting) > MAX_REORDERED or (
            waiting and dts is not None and waiting[0][0] <= dts
        ):
            yield heapq.heappop(waiting)[2]

    def rest(self) -> Iterator[_Reordered]:
        while self._waiting:
            yield heapq.heappop(self._waiting)[2]
