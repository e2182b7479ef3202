"""Decodes one part's video with concealment, as a viewer's set would, and flags the damage."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import TypeAlias

import av
from av.codec.context import Flags
from av.packet import Packet
from av.video.frame import PictureType, VideoFrame
from av.video.stream import VideoStream

from markwatch_common.errors import MediaError
from markwatch_common.media.decoding.frame import Undecoded
from markwatch_common.media.decoding.video.coding import CODECS_WITH_QUANTIZER
from markwatch_common.media.decoding.video.damage import DamageTracker
from markwatch_common.media.decoding.video.key_frames import MOST_REORDERED, KeyFrames, ShowingOrder
from markwatch_common.media.delivery.containers import describe_failure
from markwatch_common.media.delivery.pieces import Gap
from markwatch_common.media.limits import MAX_PIXELS
from markwatch_common.media.pictures.jpeg_structure import begins_motion_jpeg
from markwatch_common.media.transport.part import Part

VideoPacket: TypeAlias = "Packet[VideoStream]"

_CONCEALING = ("h264", "hevc", "mpeg1video", "mpeg2video", "mpeg4")
_REMEMBERED_PACKETS = 256
_COMPLAINT = Gap("the decoder found errors in the stream")
_FLAGGED = Gap("packets were lost on the way")
_CUT = "the frame is cut short"


@dataclass(frozen=True)
class Decoded:
    content: bytes | VideoFrame | Undecoded | MediaError
    stamp: float | None = None
    """Its timestamp in seconds."""
    damage: Gap | None = None
    after_splice: bool = False
    length_seconds: float = 0.0
    is_held_back: bool = False


@dataclass(frozen=True)
class _Sent:
    """What is remembered of a packet until its frame comes out."""

    place: int
    pts: int | None
    is_key: bool
    length: int = 0


class Decoder:
    def __init__(
        self,
        part: Part,
        stream: VideoStream,
        *,
        must_be_whole: bool,
        key_frames_only: Callable[[], bool] | None = None,
    ) -> None:
        """A file `must_be_whole`. A transport stream or a URL may end in the middle of a frame."""
        self._part = part
        self._stream = stream
        self._must_be_whole = must_be_whole
        self._context = context = stream.codec_context
        self.codec: str = context.codec.canonical_name
        self._has_fields = context.field_order > 1
        options = {"max_pixels": str(MAX_PIXELS)}
        if self.codec in CODECS_WITH_QUANTIZER:
            options["export_side_data"] = "venc_params"
        if self.codec == "hevc":
            options["err_detect"] = "explode"  # its decoder has no other way to complain
        if self.codec in _CONCEALING:
            context.thread_count = 1  # slice threads turn concealment off
        context.options = options
        self._damage = DamageTracker()
        self._sent: dict[int, _Sent] = {}
        self._place = -1
        self._splices: deque[int] = deque(maxlen=_REMEMBERED_PACKETS)
        self._held: list[tuple[VideoFrame, _Sent]] = []
        self._first: _Sent | None = None
        self._last_failed = self._has_ended = False
        self._key_frames_only = key_frames_only
        self._keys = KeyFrames(stream)
        self._skims = key_frames_only is not None and key_frames_only()
        self._skimmed: ShowingOrder[tuple[VideoFrame | Undecoded, _Sent]] = ShowingOrder()
        self._key_inside: _Sent | None = None
        """While skimming: the key frame that the decoder has been given, and has not given back."""
        self._resumed_at: _Sent | None = None

    def decode(self, packet: VideoPacket) -> Iterator[Decoded]:
        self._settle_last_packet()
        self._place += 1
        sent = _Sent(self._place, packet.pts, packet.is_keyframe, packet.duration or 0)
        self._take_discontinuities(packet)
        if packet.is_corrupt and self._must_be_whole:
            yield from self._release()
            yield Decoded(MediaError(_CUT))
        elif self._is_jpeg(packet):
            yield self._judged(bytes(packet), sent, is_key=True)
        else:
            yield from self._decode_or_skim(packet, sent)

    def lose(self, gap: Gap) -> None:
        """Something went missing while the next packet was being read."""
        if self._first is not None:
            self._damage.note_loss(self._place + 1, gap, inside=True)

    def finish(self) -> Iterator[Decoded]:
        """The frames that are still inside. A last one that is not whole is no damage."""
        last_failed, self._has_ended = self._last_failed, True
        yield from self._frames_of(None)
        whole = [
            (frame, sent)
            for frame, sent in self._held
            if self._reach(frame, sent) < self._place or not (last_failed or frame.is_corrupt)
        ]
        is_cut, self._held = last_failed or len(whole) < len(self._held), whole
        yield from self._release()
        if is_cut and self._must_be_whole:
            yield Decoded(MediaError(_CUT))

    def _decode_or_skim(self, packet: VideoPacket, sent: _Sent) -> Iterator[Decoded]:
        if self._key_frames_only is None:
            yield from self._send(packet, sent)
            return
        keys = self._keys
        keys.see(packet)
        if self._key_inside is not None and not keys.is_second_field:
            yield from self._take_key_frame()
        if keys.is_due and self._skims != (self._key_frames_only() and keys.stand_alone):
            yield from self._switch(sent)
        is_orphan = self._resumed_at is not None and _leads(sent, self._resumed_at)
        if self._skims and keys.is_due:
            self._key_inside = sent
        if self._key_inside is not None or not (self._skims or is_orphan):
            yield from self._send(packet, sent)
        elif not keys.is_second_field and (is_orphan or self._follows_first(sent)):
            self._skimmed.add((Undecoded(packet.size / keys.key_bytes), sent), sent.place, sent.pts)
        if self._skims:
            yield from self._judge_all(self._skimmed.due(packet.dts))

    def _switch(self, key: _Sent) -> Iterator[Decoded]:
        if self._skims:
            self._first, self._resumed_at = None, key
        else:
            yield from self._frames_of(None)
            yield from self._release()
            self._context.flush_buffers()
            self._resumed_at = None
        self._skims = not self._skims

    def _take_key_frame(self) -> Iterator[Decoded]:
        """The decoder would hold it back, to put it in order with frames that will never come."""
        key, self._key_inside = self._key_inside, None
        yield from self._frames_of(None)
        self._context.flush_buffers()
        held, self._held = self._held, []
        self._keys.see_decoded(held[0][0] if held else None)
        for frame, sent in held:
            if frame.is_corrupt:
                self._complain(sent)
            self._skimmed.add((frame, sent), sent.place, sent.pts)
        if not held and key is not None and self._first is not None:
            self._skimmed.add((Undecoded(), replace(key, is_key=False)), key.place, key.pts)

    def _send(self, packet: VideoPacket, sent: _Sent) -> Iterator[Decoded]:
        self._sent[sent.place] = sent
        if len(self._sent) > _REMEMBERED_PACKETS:
            del self._sent[next(iter(self._sent))]
        packet.pts = sent.place  # which the decoder hands on to the packet's frame
        return self._frames_of(packet)

    def _settle_last_packet(self) -> None:
        """It was not the last of all, so its failure was damage."""
        if self._last_failed:
            self._complain(self._sent.get(self._place))
        self._last_failed = False

    def _complain(self, sent: _Sent | None) -> None:
        """A stream that is joined between key frames begins with errors, which are no damage."""
        if sent is not None and self._follows_first(sent):
            self._damage.note_loss(sent.place, _COMPLAINT, inside=True)

    def _follows_first(self, sent: _Sent) -> bool:
        return self._first is not None and not _leads(sent, self._first)

    def _take_discontinuities(self, packet: VideoPacket) -> None:
        discontinuities, position = self._part.discontinuities, packet.pos
        if packet.is_corrupt and not self._part.is_transport:
            self._damage.note_loss(self._place, _FLAGGED, inside=True)
        while discontinuities and discontinuities[0].position <= (position or 0):
            discontinuity = discontinuities.popleft()
            if not isinstance(discontinuity.what, Gap):
                self._splices.append(self._place)
            elif discontinuity.inside and discontinuity.position != position:
                self._damage.note_loss(self._place - 1, discontinuity.what, inside=True)
            else:
                self._damage.note_loss(
                    self._place,
                    discontinuity.what,
                    inside=discontinuity.inside,
                    must_show=discontinuity.must_show,
                )

    def _is_jpeg(self, packet: VideoPacket) -> bool:
        """Interlaced MJPEG has a JPEG for each field, which only FFmpeg's decoder weaves."""
        if self.codec != "mjpeg":
            return False
        return not (self._has_fields and begins_motion_jpeg(bytes(packet)))

    def _frames_of(self, packet: "VideoPacket | None") -> Iterator[Decoded]:
        try:
            frames = self._context.decode(packet)
        except av.FFmpegError as error:
            if self._context.codec.intra_only and self._first is not None:
                yield Decoded(MediaError(f"the frame does not decode: {describe_failure(error)}"))
            elif packet is not None:
                self._last_failed = self._first is not None
            return
        for frame in frames:
            unknown = _Sent(self._place, None, frame.key_frame)
            sent = unknown if frame.pts is None else self._sent.get(frame.pts, unknown)
            frame.pts = sent.pts
            if self._first is None:
                self._begin_with(sent)
            self._held.append((frame, sent))
            if self._skims:
                continue
            if sent.is_key and self._key_frames_only is not None:
                self._keys.see_decoded(frame)
            # A B frame waits for the later frame that it is predicted from, whose errors are its
            # own too. A frame with errors waits to see whether it is the last.
            may_be_last = self._reach(frame, sent) >= self._place
            may_be_cut = may_be_last and (frame.is_corrupt or self._last_failed)
            waits = frame.pict_type == PictureType.B or may_be_cut or packet is None
            if not waits or (packet is not None and len(self._held) > MOST_REORDERED):
                yield from self._release()

    def _begin_with(self, first: _Sent) -> None:
        self._first = first
        if self.codec == "hevc":  # or it holds back every frame that lacks a reference
            self._context.flags |= Flags.output_corrupt
        if self._resumed_at is None or self._keys.stand_alone:
            return
        for sent in self._sent.values():  # the decoder kept these until its first sweep was whole
            if sent.place >= self._resumed_at.place and _leads(sent, first):
                self._skimmed.add((Undecoded(), replace(sent, is_key=False)), sent.place, sent.pts)

    def _release(self) -> Iterator[Decoded]:
        held, self._held = self._held, []
        for frame, sent in held:
            if frame.is_corrupt:
                self._complain(sent)
        yield from self._judge_all([*self._skimmed.rest(), *held])

    def _judge_all(
        self, frames: Iterable[tuple[VideoFrame | Undecoded, _Sent]]
    ) -> Iterator[Decoded]:
        for frame, sent in frames:
            if isinstance(frame, Undecoded):
                yield self._judged(frame, sent, is_key=sent.is_key)
                continue
            is_intra = frame.pict_type == PictureType.I
            predicted = frame.pict_type in (PictureType.P, PictureType.B)
            is_key = (sent.is_key or frame.key_frame) and not predicted
            yield self._judged(frame, sent, is_key=is_key, refreshes=is_intra or sent.is_key)

    def _reach(self, content: bytes | VideoFrame | Undecoded, sent: _Sent) -> int:
        """H.264 may have a packet for each field."""
        fields = self.codec == "h264" and getattr(content, "interlaced_frame", False)
        return sent.place + bool(fields)

    def _judged(
        self,
        content: bytes | VideoFrame | Undecoded,
        sent: _Sent,
        *,
        is_key: bool,
        refreshes: bool = False,
    ) -> Decoded:
        reach = self._reach(content, sent)
        damage = self._damage.judge(sent.place, reach, is_key=is_key, refreshes=refreshes)
        after_splice = False
        while self._splices and self._splices[0] <= sent.place:
            after_splice = True
            self._splices.popleft()
        unit = self._stream.time_base
        stamp = None if sent.pts is None or unit is None else float(sent.pts * unit)
        length = float(sent.length * (unit or 0))
        is_held_back = self._has_ended and not self._must_be_whole
        return Decoded(content, stamp, damage, after_splice, length, is_held_back)


def _leads(sent: _Sent, first: _Sent) -> bool:
    """Whether it is one of the few frames that follow the first key frame but are shown before."""
    if sent.pts is None or first.pts is None:
        return False
    return sent.place - first.place <= 2 * MOST_REORDERED and sent.pts < first.pts
