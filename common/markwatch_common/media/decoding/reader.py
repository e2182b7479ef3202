"""Reads a delivery's video frame by frame, through every change of container and codec."""

from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import cast

import av
from av.container import InputContainer
from av.stream import Disposition
from av.video.frame import VideoFrame
from av.video.stream import VideoStream

from markwatch_common.errors import MediaError, it, its
from markwatch_common.media.decoding.frame import Frame, Undecoded, VideoFormat
from markwatch_common.media.decoding.sound.measured import MeasuredSound
from markwatch_common.media.decoding.sound.packets import SoundPacket, Soundtracks
from markwatch_common.media.decoding.sound.reader import SoundReader
from markwatch_common.media.decoding.sound.rendition_packets import feed_sound
from markwatch_common.media.decoding.sound.rendition_reader import SoundRenditionReader
from markwatch_common.media.decoding.timeline import Timeline
from markwatch_common.media.decoding.video.coding import coding_of
from markwatch_common.media.decoding.video.decoder import Decoded, Decoder, VideoPacket
from markwatch_common.media.decoding.video.truncation import (
    is_cut,
    matroska_size,
    only_a_boundary_follows,
)
from markwatch_common.media.delivery.containers import DEFAULT_TIMEOUT_SECONDS, describe_failure
from markwatch_common.media.delivery.piece_queue import PieceQueue
from markwatch_common.media.delivery.pieces import Delivery, Gap
from markwatch_common.media.delivery.timeouts import PictureTimeout
from markwatch_common.media.limits import check_size
from markwatch_common.media.picture import Coding
from markwatch_common.media.transport.part import Discontinuity, Part
from markwatch_common.media.transport.tuner import Tuner

_TOP_FIELD_FIRST = (2, 4)  # of AVFieldOrder
_BOTTOM_FIELD_FIRST = (3, 5)


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    timeout_seconds: float = DEFAULT_TIMEOUT_SECONDS
    """How long a source on the network may go without a picture."""
    with_sound: bool = False
    """Whether `Video.sound` is fed."""
    measures_sound: bool = False
    """Whether each frame brings the measured `sound` of one track."""
    track: str | None = None
    needs_track: bool = True
    """Whether a recording that lacks that track is an error."""
    on_scrambled: Callable[[], None] | None = None
    """Is called again and again while the video is scrambled. Without it, that is an error."""
    key_frames_only: Callable[[], bool] | None = None
    """Is asked at each key frame. While it says so, the frames between are `Undecoded`."""


class Video:
    """An open video, to be read once. It is closed when `frames()` ends or is dropped."""

    def __init__(
        self,
        delivery: Delivery,
        name: str,
        options: ReadOptions,
        *,
        program: int | None = None,
        head: bytes = b"",
        size: int | None = None,
    ) -> None:
        """`head` and `size` are a file's first bytes and its length."""
        self.name = name
        self.live = delivery.live
        self.endless = delivery.endless
        self.is_remote_playlist = delivery.segmented and delivery.from_network
        self.burst_seconds = delivery.burst_seconds
        self.buffering = delivery.buffering
        self.sound = Soundtracks(name) if options.with_sound else None
        self.last_sound: MeasuredSound | None = None
        """The sound that was read after the last frame, once the frames have ended."""
        self._options = options
        self._sound_reader: SoundReader | None = None
        self._muxed_sound_reader: SoundReader | None = None
        """The same, unless the track is a separate rendition."""
        self._open_sound_rendition: Callable[[], Delivery] | None = None
        if options.measures_sound:
            self._prepare_sound_reader(delivery)
        self._delivery = delivery
        self._size = size
        self._stated_size = matroska_size(head) or 0
        self._frames_read = 0
        self._coded_bytes = 0
        seconds = options.timeout_seconds + delivery.burst_seconds
        self._pieces = PieceQueue(
            delivery, name, PictureTimeout(seconds if delivery.from_network else None)
        )
        self._tuner = Tuner(
            self._pieces,
            name,
            program,
            with_sound=options.with_sound,
            sound_reader=self._muxed_sound_reader,
            on_scrambled=options.on_scrambled,
        )
        self._parts = self._all_parts()
        try:
            self._first = part, stream = self._first_part(program)
        except BaseException:
            self._parts.close()  # or it would stay open until a collection
            raise

        decoder = stream.codec_context
        self.codec: str = decoder.codec.canonical_name
        self.rate: Fraction | None = stream.guessed_rate or stream.average_rate or None
        self.sample_aspect: Fraction | None = stream.sample_aspect_ratio or None
        self.top_field_first: bool | None = None
        """None where the video is progressive, or does not say. All these are as it begins."""
        if decoder.field_order in _TOP_FIELD_FIRST + _BOTTOM_FIELD_FIRST:
            self.top_field_first = decoder.field_order in _TOP_FIELD_FIRST
        length = delivery.seconds or (part.container.duration or 0) / av.time_base
        counted = 0 if delivery.seconds else stream.frames
        self._stated_frames = 0 if self.endless else counted or round(length * (self.rate or 0))

    @property
    def program(self) -> int | None:
        return self._tuner.number

    @property
    def expected_frames(self) -> int | None:
        """A transport stream states no length, so its figure improves as it is read."""
        if not self._stated_frames and self._size and self._pieces.bytes_taken:
            return round(self._frames_read * self._size / self._pieces.bytes_taken) or None
        return self._stated_frames or None

    @property
    def has_failed(self) -> bool:
        """Whether the frames that still come are only those that the decoder had held back."""
        return self._pieces.failure is not None

    def frames(self) -> Generator[Frame, None, None]:
        """The frames in the order shown. One that is unreadable raises when it is decoded.

        Raises MediaError where the video as a whole fails: it is cut, stalls or has no frame.
        """
        may_jump = self._delivery.from_network or self._first[0].is_transport
        timeline = Timeline(self.rate, may_jump=may_jump)
        with closing(self._parts), ExitStack() as stack:
            sound_steps: Iterator[bool] = iter(())
            if self.sound is not None and (open_sound := self._delivery.open_sound):
                sound_steps = stack.enter_context(
                    closing(feed_sound(open_sound, self.name, self.sound))
                )
                next(sound_steps, False)
            rendition_reader = None
            if open_sound := self._open_sound_rendition:
                seconds = self._options.timeout_seconds
                rendition_reader = SoundRenditionReader(
                    open_sound, self.name, endless=self.endless, wait_seconds=seconds
                )
                stack.callback(rendition_reader.close)
            for form, decoded in self._all_decoded():
                sound = None
                if decoded.after_splice:
                    timeline.splice()
                if not isinstance(decoded.content, MediaError):
                    timeline.advance(decoded.stamp)
                    if self.sound is not None:
                        self.sound.advance(timeline.seconds, timeline.origin)
                        while self.sound.wants_more() and next(sound_steps, False):
                            self.sound.assign_times()
                    sound = self._measured_sound(timeline, rendition_reader)
                yield self._frame(decoded, form, timeline.seconds, sound)
                self._pieces.timeout.saw_picture()
            if self.sound is not None:
                self.sound.assign_times(ended=True)
                while not (self.endless or self.has_failed) and next(sound_steps, False):
                    self.sound.assign_times(ended=True)
            if self._sound_reader is not None:
                if rendition_reader is not None and not self.has_failed:
                    rendition_reader.feed(self._sound_reader, to_the_end=True)
                self._sound_reader.finish()
                self.last_sound = self._sound_reader.take()
        if self._pieces.failure is not None:
            raise self._pieces.failure
        if not self._frames_read:
            raise MediaError(it("holds no frame that can be decoded"))

    def _prepare_sound_reader(self, delivery: Delivery) -> None:
        """Where a ladder lists the sound tracks, the choice is among those."""
        options = self._options
        sound_reader = SoundReader(options.track, shares_streams=options.with_sound)
        self._sound_reader = self._muxed_sound_reader = sound_reader
        if any(sound.open for sound in delivery.sounds):
            listed = sound_reader.choose_listed(delivery.sounds)
            if listed is None or listed.open is not None:
                self._muxed_sound_reader = None
                self._open_sound_rendition = listed.open if listed else None

    def _measured_sound(
        self, timeline: Timeline, rendition: SoundRenditionReader | None
    ) -> MeasuredSound | None:
        if (reader := self._sound_reader) is None:
            return None
        reader.advance(timeline.seconds, timeline.origin)
        if rendition is not None:
            rendition.feed(reader)
        sound = reader.take()
        begins_recording = not (self.live or self.endless or timeline.seconds)
        if sound.lacks_track and self._options.needs_track and begins_recording:
            raise MediaError(str(sound.trouble))
        if rendition is not None and self.endless:
            return replace(sound, burst_seconds=self.burst_seconds)
        return sound

    def _frame(
        self, decoded: Decoded, form: VideoFormat, seconds: float, sound: MeasuredSound | None
    ) -> Frame:
        content, counts = decoded.content, self._pieces.counts
        coding = coding_of(content, form.codec) if isinstance(content, VideoFrame) else None
        frame = Frame(
            source=self.name,
            number=self._frames_read,
            content=content,
            coding=coding or Coding(form.codec),
            time_seconds=seconds,
            damage=decoded.damage,
            lost_packets=counts.lost,
            overrun_packets=counts.overrun,
            length_seconds=decoded.length_seconds,
            is_held_back=decoded.is_held_back,
            format=form,
            coded_bytes=self._coded_bytes,
            sound=sound,
        )
        counts.lost = counts.overrun = self._coded_bytes = 0
        self._frames_read += 1
        return frame

    def _first_part(self, program: int | None) -> tuple[Part, VideoStream]:
        if (part := next(self._parts, None)) is None:
            raise self._pieces.failure or MediaError(it("holds no frame that can be decoded"))
        if program is not None and not part.is_transport:
            raise MediaError(
                it("is not a transport stream, so it has no programmes to choose from")
            )
        try:
            return part, _video_stream(part.container)
        except MediaError as error:
            raise self._pieces.failure or error from None

    def _all_parts(self) -> Generator[Part, None, None]:
        discontinuities: list[Discontinuity] = []
        with closing(self._pieces) as pieces:
            while (piece := pieces.peek()) is not None:
                if isinstance(piece, bytes):
                    parts = self._tuner.parts()
                elif isinstance(piece, InputContainer):
                    pieces.drop()
                    parts = iter([Part(piece)])
                else:
                    pieces.drop()
                    if isinstance(piece, Gap) and not piece.ours:
                        pieces.counts.lost += piece.packets
                    discontinuities = [*discontinuities[-1:], Discontinuity(-1, piece, inside=True)]
                    continue
                for part in parts:
                    part.discontinuities.extendleft(discontinuities)
                    discontinuities = []
                    with part.container:
                        yield part

    def _all_decoded(self) -> Iterator[tuple[VideoFormat, Decoded]]:
        yield from self._decoded(*self._first)
        for part in self._parts:
            try:
                stream = _video_stream(part.container)
            except MediaError as error:
                self._pieces.failure = self._pieces.failure or error
                return
            yield from self._decoded(part, stream)

    def _decoded(self, part: Part, stream: VideoStream) -> Iterator[tuple[VideoFormat, Decoded]]:
        must_be_whole = not (self._delivery.from_network or part.container.format.name == "mpegts")
        decoder = Decoder(part, stream, must_be_whole, self._options.key_frames_only)
        context, stated_aspect = stream.codec_context, stream.sample_aspect_ratio
        first_aspect, rate = context.sample_aspect_ratio, stream.guessed_rate or self.rate
        form = VideoFormat(decoder.codec, rate)

        def with_format(decoded: Decoded) -> tuple[VideoFormat, Decoded]:
            nonlocal form
            if isinstance(decoded.content, Undecoded):
                return form, decoded
            # The container has the last word, until a broadcast switches between 4:3 and 16:9.
            aspect = context.sample_aspect_ratio
            aspect = stated_aspect if aspect == first_aspect else aspect
            interlaced = getattr(decoded.content, "interlaced_frame", None)
            own = VideoFormat(decoder.codec, rate, interlaced, aspect or None, self._tuner.service)
            form = form if own == form else own  # so that a batch of reports pickles it once
            return form, decoded

        if self.sound is not None:
            self.sound.follow(part.container.streams.audio)
        # The tuner feeds it a transport stream's sound.
        sound_reader = None if part.is_transport else self._muxed_sound_reader
        if sound_reader is not None:
            sound_reader.follow_streams(part.container.streams.audio)
        try:
            for packet in self._packets(part.container, stream, sound_reader, must_be_whole):
                while self._delivery.gaps_within:
                    decoder.note_loss(self._pieces.note(self._delivery.gaps_within.popleft()))
                self._coded_bytes += packet.size
                yield from map(with_format, decoder.decode(packet))
        except MediaError as error:
            self._pieces.failure = self._pieces.failure or error
        yield from map(with_format, decoder.finish())

    def _packets(
        self,
        container: InputContainer,
        stream: VideoStream,
        sound_reader: SoundReader | None,
        must_be_whole: bool,
    ) -> Iterator[VideoPacket]:
        timeout, last = self._pieces.timeout, None
        # On the network, every stream's packets: each is a chance to notice that no picture comes.
        wants_all = self._delivery.from_network or self.sound or sound_reader
        packets = container.demux() if wants_all else container.demux(stream)
        try:
            for packet in packets:
                if not self.has_failed:
                    timeout.check()
                if packet.size and packet.stream_index == stream.index:
                    timeout.saw_video_packet()
                    yield (last := cast(VideoPacket, packet))
                    continue
                if self.sound is not None:
                    self.sound.add(cast(SoundPacket, packet))
                if sound_reader is not None:
                    sound_reader.add_packet(cast(SoundPacket, packet))
        except IndexError:
            pass  # PyAV's way to end a container that gained a stream after it was opened
        except (av.FFmpegError, OSError) as error:
            if last is not None and only_a_boundary_follows(container, last):
                return
            on_network = self._delivery.from_network
            what = "the stream broke off" if on_network else "the video is damaged or cut"
            raise MediaError(f"{what}: {describe_failure(error)}") from None
        lacks_bytes = 0 < (container.size or 0) < self._stated_size
        if lacks_bytes or (last is not None and must_be_whole and is_cut(container, stream, last)):
            raise MediaError("the video is cut short")


def moving_streams(container: InputContainer) -> list[VideoStream]:
    """Without the cover pictures of sound."""
    return [s for s in container.streams.video if not s.disposition & Disposition.attached_pic]


def _video_stream(container: InputContainer) -> VideoStream:
    if not (moving := moving_streams(container)):
        cover = ", only sound with a cover picture" * bool(container.streams.video)
        raise MediaError(it(f"holds no video{cover}" if cover else "holds no picture and no video"))
    best = container.streams.best("video")
    stream = next((one for one in moving if best and one.index == best.index), moving[0])
    if stream.codec_context is None:
        raise MediaError(its("video is in a codec that markwatch cannot decode"))
    if stream.codec_context.width and stream.codec_context.height:
        check_size(stream.codec_context.width, stream.codec_context.height)
    return stream
