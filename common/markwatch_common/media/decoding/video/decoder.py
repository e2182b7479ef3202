"""Decodes one part's video with concealment, as a viewer's TV would, and flags the damage."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import starmap

import av
from av.codec.context import Flags
from av.video.frame import PictureType, VideoFrame
from av.video.stream import VideoStream

from markwatch_common.errors import MediaError
from markwatch_common.media.decoding.frame import Undecoded
from markwatch_common.media.decoding.video.coding import CODECS_WITH_QUANTIZER
from markwatch_common.media.decoding.video.damage import DamageTracker
from markwatch_common.media.decoding.video.key_frames import (
    MAX_REORDERED,
    KeyFrameSelector,
    ReorderBuffer,
    SentPacket,
    VideoPacket,
)
from markwatch_common.media.delivery.containers import describe_failure
from markwatch_common.media.delivery.pieces import Gap
from markwatch_common.media.limits import MAX_PIXELS
from markwatch_common.media.pictures.jpeg_structure import begins_motion_jpeg
from markwatch_common.media.transport.part import Part

_CONCEALING = ("h264", "hevc", "mpeg1video", "mpeg2video", "mpeg4")
_REMEMBERED_PACKETS = 256
_DECODE_ERROR = Gap("the decoder found errors in the stream")
_CORRUPT_PACKET = Gap("packets were lost on the way")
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


class Decoder:
    def __init__(
        self,
        part: Part,
        stream: VideoStream,
        must_be_whole: bool,
        key_frames_only: Callable[[], bool] | None,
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
        self._sent: dict[int, SentPacket] = {}
        self._index = -1
        self._splices: deque[int] = deque(maxlen=_REMEMBERED_PACKETS)
        self._held: list[tuple[VideoFrame, SentPacket]] = []
        self._first: SentPacket | None = None
        self._last_failed = self._has_ended = False
        self.is_cut = False
        """Whether the last frame was not whole, once it has finished."""
        self._key_frames_only = key_frames_only
        self._keys = KeyFrameSelector(stream)
        self._is_skipping = key_frames_only is not None and key_frames_only()
        self._reorder = ReorderBuffer()
        self._pending_key: SentPacket | None = None
        """While skipping: the key frame that is still inside the decoder."""
        self._resumed_at: SentPacket | None = None

    def decode(self, packet: VideoPacket) -> Iterator[Decoded]:
        if self._last_failed:  # it was not the stream's last packet, so its failure was damage
            self._note_error(self._sent.get(self._index))
        self._last_failed = False
        self._index += 1
        sent = SentPacket(self._index, packet.pts, packet.is_keyframe, packet.duration or 0)
        self._take_discontinuities(packet)
        if packet.is_corrupt and self._must_be_whole:
            yield from self._release()
            yield Decoded(MediaError(_CUT))
        elif self._is_jpeg(packet):
            yield self._output(bytes(packet), sent)
        else:
            yield from self._decode_or_skip(packet, sent)

    def note_loss(self, gap: Gap) -> None:
        """Something went missing while the next packet was being read."""
        if self._first is not None:
            self._damage.note_loss(self._index + 1, gap, inside=True)

    def finish(self) -> Iterator[Decoded]:
        """The frames that are still inside. A last one that is not whole is no damage."""
        last_failed, self._has_ended = self._last_failed, True
        yield from self._frames_of(None)
        whole = [
            (frame, sent)
            for frame, sent in self._held
            if self._last_index(frame, sent) < self._index or not (last_failed or frame.is_corrupt)
        ]
        self.is_cut, self._held = last_failed or len(whole) < len(self._held), whole
        yield from self._release()
        if self.is_cut and self._must_be_whole:
            yield Decoded(MediaError(_CUT))

    def _decode_or_skip(self, packet: VideoPacket, sent: SentPacket) -> Iterator[Decoded]:
        if self._key_frames_only is None:
            yield from self._send(packet, sent)
            return
        keys = self._keys
        keys.add_packet(packet)
        if self._pending_key is not None and not keys.is_second_field:
            yield from self._take_key_frame()
        if keys.is_due and self._is_skipping != (self._key_frames_only() and keys.are_complete):
            yield from self._toggle_skipping(sent)
        is_orphan = self._resumed_at is not None and _is_leading(sent, self._resumed_at)
        if self._is_skipping and keys.is_due:
            self._pending_key = sent
        if self._pending_key is not None or not (self._is_skipping or is_orphan):
            yield from self._send(packet, sent)
        elif not keys.is_second_field and (is_orphan or self._follows_first(sent)):
            self._reorder.add(Undecoded(packet.size / keys.key_bytes), sent)
        if self._is_skipping:
            yield from starmap(self._output, self._reorder.due(packet.dts))

    def _toggle_skipping(self, key: SentPacket) -> Iterator[Decoded]:
        if self._is_skipping:
            self._first, self._resumed_at = None, key
        else:
            yield from self._frames_of(None)
            yield from self._release()
            self._context.flush_buffers()
            self._resumed_at = None
        self._is_skipping = not self._is_skipping

    def _take_key_frame(self) -> Iterator[Decoded]:
        """The decoder would hold it back, to put it in order with frames that will never come."""
        key, self._pending_key = self._pending_key, None
        yield from self._frames_of(None)
        self._context.flush_buffers()
        held = self._take_held()
        self._keys.add_decoded(held[0][0] if held else None)
        for frame, sent in held:
            self._reorder.add(frame, sent)
        if not held and key is not None and self._first is not None:
            self._reorder.add(Undecoded(), replace(key, is_key=False))

    def _send(self, packet: VideoPacket, sent: SentPacket) -> Iterator[Decoded]:
        self._sent[sent.index] = sent
        if len(self._sent) > _REMEMBERED_PACKETS:
            del self._sent[next(iter(self._sent))]
        packet.pts = sent.index  # which the decoder hands on to the packet's frame
        return self._frames_of(packet)

    def _note_error(self, sent: SentPacket | None) -> None:
        """A stream that is joined between key frames begins with errors, which are no damage."""
        if sent is not None and self._follows_first(sent):
            self._damage.note_loss(sent.index, _DECODE_ERROR, inside=True)

    def _follows_first(self, sent: SentPacket) -> bool:
        return self._first is not None and not _is_leading(sent, self._first)

    def _take_discontinuities(self, packet: VideoPacket) -> None:
        discontinuities, position = self._part.discontinuities, packet.pos
        if packet.is_corrupt and not self._part.is_transport:
            self._damage.note_loss(self._index, _CORRUPT_PACKET, inside=True)
        while discontinuities and discontinuities[0].position <= (position or 0):
            one = discontinuities.popleft()
            if not isinstance(gap := one.what, Gap):
                self._splices.append(self._index)
            elif one.inside and one.position != position:
                self._damage.note_loss(self._index - 1, gap, inside=True)
            else:
                self._damage.note_loss(self._index, gap, inside=one.inside, must_show=one.must_show)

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
            unknown = SentPacket(self._index, None, frame.key_frame)
            sent = unknown if frame.pts is None else self._sent.get(frame.pts, unknown)
            frame.pts = sent.pts
            if self._first is None:
                self._begin_with(sent)
            self._held.append((frame, sent))
            if self._is_skipping:
                continue
            if sent.is_key and self._key_frames_only is not None:
                self._keys.add_decoded(frame)
            # A B frame waits for the later frame that it is predicted from, whose errors are its
            # own too. A frame with errors waits to see whether it is the last.
            may_be_last = self._last_index(frame, sent) >= self._index
            may_be_cut = may_be_last and (frame.is_corrupt or self._last_failed)
            waits = frame.pict_type == PictureType.B or may_be_cut or packet is None
            if not waits or (packet is not None and len(self._held) > MAX_REORDERED):
                yield from self._release()

    def _begin_with(self, first: SentPacket) -> None:
        self._first = first
        if self.codec == "hevc":  # or it holds back every frame that lacks a reference
            self._context.flags |= Flags.output_corrupt
        if self._resumed_at is None or self._keys.are_complete:
            return
        for sent in self._sent.values():  # the decoder kept these until its intra refresh ended
            if sent.index >= self._resumed_at.index and _is_leading(sent, first):
                self._reorder.add(Undecoded(), replace(sent, is_key=False))

    def _take_held(self) -> list[tuple[VideoFrame, SentPacket]]:
        held, self._held = self._held, []
        for frame, sent in held:
            if frame.is_corrupt:
                self._note_error(sent)
        return held

    def _release(self) -> Iterator[Decoded]:
        return starmap(self._output, [*self._reorder.rest(), *self._take_held()])

    def _last_index(self, content: bytes | VideoFrame | Undecoded, sent: SentPacket) -> int:
        """Of the frame's last packet. H.264 may have a packet for each field."""
        fields = self.codec == "h264" and getattr(content, "interlaced_frame", False)
        return sent.index + bool(fields)

    def _output(self, content: bytes | VideoFrame | Undecoded, sent: SentPacket) -> Decoded:
        is_key, refreshes = sent.is_key or isinstance(content, bytes), False
        if isinstance(content, VideoFrame):
            predicted = content.pict_type in (PictureType.P, PictureType.B)
            is_key = (sent.is_key or content.key_frame) and not predicted
            refreshes = sent.is_key or content.pict_type == PictureType.I
        last = self._last_index(content, sent)
        damage = self._damage.damage_of(sent.index, last, is_key=is_key, refreshes=refreshes)
        after_splice = False
        while self._splices and self._splices[0] <= sent.index:
            after_splice = True
            self._splices.popleft()
        unit, stamp, length = self._stream.time_base, None, 0.0
        if unit is not None:  # in integers, since arithmetic on fractions is slow
            seconds, ticks = unit.as_integer_ratio()
            stamp = None if sent.pts is None else sent.pts * seconds / ticks
            length = sent.length * seconds / ticks
        is_held_back = self._has_ended and not self._must_be_whole
        return Decoded(content, stamp, damage, after_splice, length, is_held_back)


def _is_leading(sent: SentPacket, first: SentPacket) -> bool:
    """Whether it follows the first key frame in decoding order, but is shown before it."""
    if sent.pts is None or first.pts is None:
        return False
    return sent.index - first.index <= 2 * MAX_REORDERED and sent.pts < first.pts
