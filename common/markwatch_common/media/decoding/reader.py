"""Reads a delivery's video frame by frame, through every change of container and codec."""

from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from fractions import Fraction
from itertools import chain
from typing import cast

import av
from av.container import InputContainer
from av.video.frame import VideoFrame
from av.video.stream import VideoStream

from markwatch_common.errors import MediaError, it
from markwatch_common.media.carriage import Carriage
from markwatch_common.media.decoding.frame import Frame, Undecoded, VideoFormat
from markwatch_common.media.decoding.options import ReadOptions
from markwatch_common.media.decoding.radio import radio_frames, stamps_of
from markwatch_common.media.decoding.recorder import recorded
from markwatch_common.media.decoding.sound.measured import MeasuredSound
from markwatch_common.media.decoding.sound.packets import Soundtracks
from markwatch_common.media.decoding.sound.track import SoundPacket
from markwatch_common.media.decoding.sound.tracks import SoundTracks
from markwatch_common.media.decoding.surveyor import Surveyor
from markwatch_common.media.decoding.timeline import Timeline
from markwatch_common.media.decoding.video.coding import coding_of
from markwatch_common.media.decoding.video.container import (
    is_cut,
    matroska_size,
    moving_streams,
    only_a_boundary_follows,
    video_stream,
)
from markwatch_common.media.decoding.video.decoder import Decoded, Decoder
from markwatch_common.media.decoding.video.display import SignallingReader
from markwatch_common.media.decoding.video.key_frames import VideoPacket
from markwatch_common.media.delivery.containers import describe_failure
from markwatch_common.media.delivery.piece_queue import PieceQueue
from markwatch_common.media.delivery.pieces import Delivery, Gap
from markwatch_common.media.picture import Coding
from markwatch_common.media.transport.part import Discontinuity, Part
from markwatch_common.media.transport.tuner import Tuner

_TOP_FIELD_FIRST = (2, 4)  # of AVFieldOrder
_BOTTOM_FIELD_FIRST = (3, 5)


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
        if options.recorder is not None:
            options.recorder.choose(program)
            delivery = replace(delivery, pieces=recorded(delivery, options.recorder.add_bytes))
        self.name = name
        self.live = delivery.live
        self.endless = delivery.endless
        self.is_remote_playlist = delivery.segmented and delivery.from_network
        self.burst_seconds = delivery.burst_seconds
        self.buffering = delivery.buffering
        self.sound = Soundtracks(name) if options.with_sound else None
        self.last_sound: MeasuredSound | None = None
        """The sound that was read after the last frame, once the frames have ended."""
        self.last_carriage: Carriage | None = None
        self.ends_in_a_frame = False
        """Whether its last frame was cut off, which in a transport stream is no error."""
        self.fetch_log = delivery.fetch_log
        self._options = options
        self._surveyor = Surveyor(delivery, options) if options.surveys else None
        reader = SoundTracks(delivery, name, options) if options.measures_sound else None
        self._sound_reader = reader
        self._muxed_sound_reader = reader if reader and reader.is_muxed else None
        self._delivery = delivery
        self._size = size
        self._stated_size = matroska_size(head) or 0
        self._frames_read = self._coded_bytes = 0
        seconds = options.timeout_seconds + delivery.burst_seconds
        self._pieces = PieceQueue(delivery, name, seconds if delivery.from_network else None)
        self._tuner = Tuner(
            self._pieces,
            name,
            program,
            options.with_sound,
            self._muxed_sound_reader,
            options.on_scrambled,
            self._surveyor.observer if self._surveyor else None,
            options.takes_radio and options.surveys and self._muxed_sound_reader is not None,
        )
        self._parts = self._all_parts()
        self._radio_part: Part | None = None
        try:
            self._first = self._first_part(program)
        except BaseException:
            self._parts.close()  # or it would stay open until a collection
            if self._surveyor and options.on_no_video:
                options.on_no_video(self._surveyor.finish(program))
            raise

        self.codec, self._stated_frames = "", 0
        self.rate: Fraction | None = None
        self.sample_aspect: Fraction | None = None
        self.top_field_first: bool | None = None
        """None where the video is progressive, or does not say. All these are as it begins."""
        if self._first is not None:
            self._describe(*self._first)

    def _describe(self, part: Part, stream: VideoStream) -> None:
        decoder, delivery = stream.codec_context, self._delivery
        self.codec = decoder.codec.canonical_name
        self.rate = stream.guessed_rate or stream.average_rate or None
        self.sample_aspect = stream.sample_aspect_ratio or None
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
        if self._first is None:
            yield from self._radio_frames()
            return
        may_jump = self._delivery.from_network or self._first[0].is_transport
        timeline = Timeline(self.rate, may_jump=may_jump)
        copied, measured, listed = self.sound, self._sound_reader, self._delivery.sounds
        with closing(self._parts), ExitStack() as stack:
            if copied and listed and (open_sound := listed[0].open):
                stack.enter_context(closing(copied.read_rendition(open_sound)))
            if measured:
                measured.start(stack)
            if surveyor := self._surveyor:
                surveyor.start(stack)
            for video_format, decoded in self._all_decoded(*self._first):
                sound = carriage = None
                if decoded.after_splice:
                    timeline.splice()
                if not isinstance(decoded.content, MediaError):
                    timeline.advance(decoded.stamp)
                    if copied:
                        copied.advance(timeline.seconds, timeline.origin)
                    if measured:
                        sound = measured.advance(timeline.seconds, timeline.origin)
                    if surveyor:
                        carriage = surveyor.advance(timeline.seconds, timeline.origin, self.program)
                yield self._frame(decoded, video_format, timeline.seconds, sound, carriage)
                self._pieces.timeout.saw_picture()
            if copied:
                copied.finish(reads_on=not (self.endless or self.has_failed))
            if measured:
                self.last_sound = measured.finish(has_failed=self.has_failed)
            if surveyor:
                self.last_carriage = surveyor.finish(self.program)
        if self._pieces.failure is not None:
            raise self._pieces.failure
        if not self._frames_read:
            raise MediaError(it("holds no frame that can be decoded"))

    def _radio_frames(self) -> Iterator[Frame]:
        assert self._sound_reader is not None
        assert self._surveyor is not None
        stamps = self._tuner.listen()
        if self._radio_part is not None:
            parts = chain([self._radio_part], filter(None, self._parts))
            stamps = stamps_of(parts, self._sound_reader, self._options.recorder)
        with closing(self._parts):
            self.last_sound, self.last_carriage = yield from radio_frames(
                self.name, stamps, self._tuner, self._pieces, self._sound_reader, self._surveyor
            )
        if self._pieces.failure is not None:
            raise self._pieces.failure

    def _frame(
        self,
        decoded: Decoded,
        video_format: VideoFormat,
        seconds: float,
        sound: MeasuredSound | None,
        carriage: Carriage | None,
    ) -> Frame:
        content, counts = decoded.content, self._pieces.counts
        coding = coding_of(content, video_format.codec) if isinstance(content, VideoFrame) else None
        frame = Frame(
            source=self.name,
            number=self._frames_read,
            content=content,
            coding=coding or Coding(video_format.codec),
            time_seconds=seconds,
            damage=decoded.damage,
            lost_packets=counts.lost,
            overrun_packets=counts.overrun,
            length_seconds=decoded.length_seconds,
            is_held_back=decoded.is_held_back,
            format=video_format,
            coded_bytes=self._coded_bytes,
            sound=sound,
            carriage=carriage,
        )
        counts.lost = counts.overrun = self._coded_bytes = 0
        self._frames_read += 1
        return frame

    def _first_part(self, program: int | None) -> tuple[Part, VideoStream] | None:
        """None for radio."""
        if (part := next(self._parts, None)) is None:
            if self._tuner.radio is not None:
                return None
            raise self._pieces.failure or MediaError(it("holds no frame that can be decoded"))
        if program is not None and not part.is_transport:
            raise MediaError(
                it("is not a transport stream, so it has no programmes to choose from")
            )
        may_be_radio = (
            self._tuner.takes_radio and self._delivery.segmented and not part.is_transport
        )
        if may_be_radio and part.container.streams.audio and not moving_streams(part.container):
            self._radio_part = part
            return None
        try:
            return part, video_stream(part.container)
        except MediaError as error:
            raise self._pieces.failure or error from None

    def _all_parts(self) -> Generator[Part | None, None, None]:
        """For radio it gives None, and keeps the source open until it is closed."""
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
                if self._tuner.radio is not None:
                    yield None

    def _all_decoded(
        self, first: Part, stream: VideoStream
    ) -> Iterator[tuple[VideoFormat, Decoded]]:
        yield from self._decoded(first, stream)
        for part in filter(None, self._parts):
            try:
                stream = video_stream(part.container)
            except MediaError as error:
                self._pieces.failure = self._pieces.failure or error
                return
            yield from self._decoded(part, stream)

    def _decoded(self, part: Part, stream: VideoStream) -> Iterator[tuple[VideoFormat, Decoded]]:
        must_be_whole = not (self._delivery.from_network or part.container.format.name == "mpegts")
        decoder = Decoder(part, stream, must_be_whole, self._options.key_frames_only)
        context, stated_aspect = stream.codec_context, stream.sample_aspect_ratio
        first_aspect, rate = context.sample_aspect_ratio, stream.guessed_rate or self.rate
        video_format, flags = VideoFormat(decoder.codec, rate), SignallingReader()

        def with_format(decoded: Decoded) -> tuple[VideoFormat, Decoded]:
            nonlocal video_format
            if isinstance(decoded.content, Undecoded):
                flags.pass_undecoded()
                return video_format, decoded
            # The container has the last word, until a broadcast switches between 4:3 and 16:9.
            aspect = context.sample_aspect_ratio
            aspect = (stated_aspect if aspect == first_aspect else aspect) or None
            interlaced = signalling = None
            if isinstance(frame := decoded.content, VideoFrame):
                interlaced, signalling = frame.interlaced_frame, flags.read(frame, aspect)
            service = self._tuner.service
            own = VideoFormat(decoder.codec, rate, interlaced, aspect, service, signalling)
            if own != video_format:  # else keep it, so that a batch of reports pickles it once
                video_format = own
            return video_format, decoded

        if self.sound is not None:
            self.sound.follow(part.container.streams.audio)
        # The tuner feeds it a transport stream's sound.
        sound_reader = None if part.is_transport else self._muxed_sound_reader
        if sound_reader is not None:
            sound_reader.follow_streams(part.container.streams.audio)
        try:
            for packet in self._packets(part, stream, sound_reader, must_be_whole):
                while self._delivery.gaps_within:
                    decoder.note_loss(self._pieces.note(self._delivery.gaps_within.popleft()))
                self._coded_bytes += packet.size
                if self._surveyor is not None:
                    self._surveyor.add_picture(memoryview(packet))
                yield from map(with_format, decoder.decode(packet))
        except MediaError as error:
            self._pieces.failure = self._pieces.failure or error
        yield from map(with_format, decoder.finish())
        self.ends_in_a_frame = decoder.is_cut

    def _packets(
        self,
        part: Part,
        stream: VideoStream,
        sound_reader: SoundTracks | None,
        must_be_whole: bool,
    ) -> Iterator[VideoPacket]:
        container, timeout, last = part.container, self._pieces.timeout, None
        recorder = None if part.is_transport else self._options.recorder
        record = recorder.follow([stream, *container.streams.audio]) if recorder else None
        # On the network, every stream's packets: each is a chance to notice that no picture comes.
        wants_all = self._delivery.from_network or self.sound or sound_reader
        packets = container.demux() if wants_all else container.demux(stream)
        try:
            for packet in packets:
                if not self.has_failed:
                    timeout.check()
                if record is not None:
                    record(packet)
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
