"""Follows one sound track of a video, through every change of container and tables."""

from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TypeVar, cast

import av
from av.audio.codeccontext import AudioCodecContext
from av.audio.stream import AudioStream

from markwatch_common.errors import MediaError
from markwatch_common.media.decoding.options import ReadOptions
from markwatch_common.media.decoding.sound.measured import NO_TRACK, MeasuredSound, SoundBlock
from markwatch_common.media.decoding.sound.rendition import RenditionMeter
from markwatch_common.media.decoding.sound.timing import MAX_LEAD_SECONDS, TrackTiming
from markwatch_common.media.decoding.sound.track import SoundPacket, TrackDecoder
from markwatch_common.media.delivery.pieces import Delivery, ListedSound
from markwatch_common.media.transport.sound_frames import WRAP_SECONDS, SoundFrames
from markwatch_common.media.transport.tables import Track

_MAX_LISTED = 16
_MAX_TIMED = 36_000  # an hour of sound between two pictures

_Choice = TypeVar("_Choice", ListedSound, AudioStream, Track)


class SoundReader:
    """The video's reader adds packets, and takes the measured sound with each frame. One thread."""

    def __init__(self, delivery: Delivery, name: str, options: ReadOptions) -> None:
        self.pid: int | None = None
        """Whose packets `add_transport_packet` wants."""
        self.chosen: int | None = None
        """Its place among the tracks that it last chose from."""
        self._delivery, self._options, self._choice = delivery, options, options.track
        self._track_decoder = TrackDecoder()
        self._timing: TrackTiming[SoundBlock] = TrackTiming(reads_ahead=True)
        self._timing.end_seconds = -MAX_LEAD_SECONDS
        self._timed: deque[SoundBlock] = deque(maxlen=_MAX_TIMED)
        self._decoder: AudioCodecContext | None = None
        self._index: int | None = None
        self._right: tuple[int, AudioCodecContext] | None = None
        """The stream and the decoder of the mono track that makes a pair with the chosen one."""
        self._track: Track | None = None
        self._frames: SoundFrames | None = None
        self._trouble: str | None = NO_TRACK
        self._lacks_track = False
        self.rendition: RenditionMeter | None = None
        """Enter it before the first frame."""
        self.is_muxed = True
        """Whether the track travels with the video."""
        if any(sound.open for sound in delivery.sounds):
            # The choice is among a ladder's tracks. In its container, the chosen one is the first.
            listed, self._choice = self._choose(delivery.sounds), None
            self.is_muxed = listed is not None and listed.open is None
            if listed and listed.open:
                self.rendition = RenditionMeter(
                    listed.open,
                    name,
                    endless=delivery.endless,
                    wait_seconds=options.timeout_seconds,
                    recorder=options.recorder and options.recorder.for_rendition(listed.language),
                )

    def follow_streams(self, streams: Sequence[AudioStream]) -> None:
        """Those of a new container."""
        self._close_track()
        if (stream := self._choose(streams)) is not None:
            self._decoder = _decoder_of(stream, separate=self._options.with_sound)
            self._index = stream.index
            if self._decoder is None:
                self._trouble = "the sound is in a codec that markwatch cannot decode"
            elif (right := right_of(stream, streams)) and (
                decoder := _decoder_of(right, separate=self._options.with_sound)
            ):
                self._right = right.index, decoder

    def follow_tracks(self, tracks: Sequence[Track]) -> None:
        """Those that a transport stream's tables now list."""
        track = self._choose(tracks)
        if track is not None and track == self._track:
            return
        self._close_track()
        if track is not None:
            try:
                self._frames = SoundFrames(track)
            except MediaError as error:
                self._trouble = str(error)
                return
            self._track, self.pid, self._decoder = track, track.pid, self._frames.decoder()

    def add_packet(self, packet: SoundPacket) -> None:
        if packet.stream_index == self._index and self._decoder is not None:
            side = None if self._right is None else 0
            self._add_blocks(self._track_decoder.decode_packet(self._decoder, packet, side))
        elif self._right is not None and packet.stream_index == self._right[0]:
            self._add_blocks(self._track_decoder.decode_packet(self._right[1], packet, 1))

    def add_transport_packet(self, packet: bytes) -> None:
        if self._frames is not None:
            self._decode_frames(self._frames.take(packet))

    def _add_blocks(self, blocks: Iterable[SoundBlock], wrap_seconds: float | None = None) -> None:
        for one in blocks:
            self._timing.add(one, one.start_seconds, one.length_seconds, wrap_seconds)
            self._assign_times()

    def advance(self, seconds: float, origin: float) -> MeasuredSound:
        """The sound that goes with the frame at `seconds`. Raises MediaError."""
        self._timing.advance(seconds, origin)
        self._assign_times()
        self._catch_up()
        sound, delivery = self._take(), self._delivery
        begins_recording = not (delivery.live or delivery.endless or seconds)
        if sound.lacks_track and self._options.needs_track and begins_recording:
            raise MediaError(str(sound.trouble))
        if self.rendition and delivery.endless:
            return replace(sound, burst_seconds=delivery.burst_seconds)
        return sound

    def finish(self, *, has_failed: bool) -> MeasuredSound:
        """The sound after the last frame."""
        if not has_failed:
            self._catch_up(to_the_end=True)
        wrap_seconds = WRAP_SECONDS if self._frames else None
        self._close_track()
        self._add_blocks(self._track_decoder.finish(), wrap_seconds)
        self._assign_times(ended=True)
        return self._take()

    def _catch_up(self, *, to_the_end: bool = False) -> None:
        """Take a separate rendition's sound until it has reached the pictures."""
        if self.rendition:
            while (to_the_end or self._timing.is_behind) and (blocks := self.rendition.take()):
                self._add_blocks(*blocks)
            self._trouble = self.rendition.trouble

    def _take(self) -> MeasuredSound:
        blocks, trouble = tuple(self._timed), self._trouble or self._track_decoder.trouble
        self._timed.clear()
        if (far := self._timing.far_seconds) is not None:
            side = "after" if far > 0 else "before"
            where = f"{abs(round(far, -1)):,.0f} s {side} the picture's"
            trouble = f"the sound's timestamps are {where}, so no player plays it"
        return MeasuredSound(blocks, trouble, self._lacks_track, is_far_off=far is not None)

    def _choose(self, tracks: Sequence[_Choice]) -> _Choice | None:
        self._trouble, self._lacks_track, self.chosen = None, False, None
        try:
            self.chosen = _track_index(tracks, self._choice)
            return tracks[self.chosen]
        except MediaError as error:
            self._trouble, self._lacks_track = str(error), self._choice is not None
            return None

    def _decode_frames(self, frames: Iterable[tuple[bytes, float | None]]) -> None:
        for data, stamp in frames:
            assert self._decoder is not None
            self._add_blocks(self._track_decoder.decode(self._decoder, data, stamp), WRAP_SECONDS)

    def _close_track(self) -> None:
        if self._frames is not None:
            self._decode_frames(self._frames.finish())
        self.pid = self._track = self._frames = self._index = self._decoder = self._right = None

    def _assign_times(self, *, ended: bool = False) -> None:
        for block, seconds in self._timing.assign_times(ended=ended):
            self._timed.append(replace(block, start_seconds=seconds))


def _decoder_of(stream: AudioStream, *, separate: bool) -> AudioCodecContext | None:
    """A `separate` one leaves the container's own decoder to whoever copies the stream."""
    theirs: AudioCodecContext | None = stream.codec_context
    if theirs is None or not separate:
        return theirs
    own = cast(AudioCodecContext, av.CodecContext.create(theirs.name, "r"))
    own.extradata, own.sample_rate = theirs.extradata, theirs.sample_rate
    if theirs.channels:
        own.layout = theirs.layout
    return own


def right_of(left: AudioStream, streams: Sequence[AudioStream]) -> AudioStream | None:
    """MXF has a track for each channel, and pairs begin at the odd ones."""
    place = [one.index for one in streams].index(left.index)
    pair = [one.codec_context for one in streams[place : place + 2] if one.codec_context]
    is_pair = len(pair) == 2 and {(one.channels, one.sample_rate) for one in pair} == {
        (1, pair[0].sample_rate)
    }
    is_left = left.container.format.name == "mxf" and place % 2 == 0
    return streams[place + 1] if is_pair and is_left else None


def is_description(track: ListedSound | AudioStream | Track) -> bool:
    if isinstance(track, AudioStream):
        return bool(track.disposition & av.stream.Disposition.visual_impaired)
    return track.is_description


def _track_index(tracks: Sequence[_Choice], choice: str | None) -> int:
    """Audio description is often idle, so it is the last to be chosen. Raises MediaError."""
    order = sorted(range(len(tracks)), key=lambda index: is_description(tracks[index]))
    if choice is None:
        if not tracks:
            raise MediaError(NO_TRACK)
        return order[0]
    spoken = [(track.language or "").lower() for track in tracks]
    for names in (
        [str(number) for number in range(1, len(spoken) + 1)],
        spoken,
        [language.partition("-")[0] for language in spoken],
    ):
        if choice.lower() in names:
            return next(index for index in order if names[index] == choice.lower())
    listed = ", ".join(
        f"{number} ({language[:12]})" if language else str(number)
        for number, language in enumerate(spoken[:_MAX_LISTED], 1)
    )
    raise MediaError(f"{NO_TRACK} {choice}; the tracks are: {listed or 'none'}")
