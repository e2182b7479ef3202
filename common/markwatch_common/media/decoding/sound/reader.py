"""Follows the chosen sound track of a video, through every change of container and tables."""

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar, cast

import av
from av.audio.codeccontext import AudioCodecContext
from av.audio.stream import AudioStream

from markwatch_common.errors import MediaError
from markwatch_common.media.decoding.sound.measured import MeasuredSound, SoundBlock
from markwatch_common.media.decoding.sound.packets import SoundPacket
from markwatch_common.media.decoding.sound.timing import FURTHEST_SECONDS, TrackTiming
from markwatch_common.media.decoding.sound.track import TrackDecoder
from markwatch_common.media.decoding.sound.track_choice import NO_TRACK, choose_track
from markwatch_common.media.delivery.pieces import ListedSound
from markwatch_common.media.transport.sound_frames import WRAP_SECONDS, SoundFrames
from markwatch_common.media.transport.tables import Track

_MOST_PLACED = 36_000  # an hour of sound between two pictures

_Choice = TypeVar("_Choice")


class SoundReader:
    """The reader feeds it, and takes what was heard with each frame. One thread does all that."""

    def __init__(self, choice: str | None, *, shares_streams: bool = False) -> None:
        """With `shares_streams`, it leaves a container's own decoders to whoever copies them."""
        self.pid: int | None = None
        """Whose packets `take_transport` wants."""
        self._choice, self._shares_streams = choice, shares_streams
        self._listener = TrackDecoder()
        self._placing: TrackTiming[SoundBlock] = TrackTiming(reads_ahead=True)
        self._placing.end_seconds = -FURTHEST_SECONDS
        self._placed: deque[SoundBlock] = deque(maxlen=_MOST_PLACED)
        self._decoder: AudioCodecContext | None = None
        self._index: int | None = None
        self._track: Track | None = None
        self._frames: SoundFrames | None = None
        self._trouble: str | None = NO_TRACK
        self._lacks_track = False

    def choose_listed(self, sounds: Sequence[ListedSound]) -> ListedSound | None:
        """Among a ladder's tracks. Whatever container holds that one has it first."""
        chosen, self._choice = self._choose(sounds, lambda one: one.language), None
        return chosen

    def follow_streams(self, streams: Sequence[AudioStream]) -> None:
        """Those of a new container."""
        self._let_go()
        if (stream := self._choose(streams, lambda one: one.language)) is not None:
            self._decoder = decoder_of(stream, of_its_own=self._shares_streams)
            self._index = stream.index
            if self._decoder is None:
                self._trouble = "the sound is in a codec that markwatch cannot decode"

    def follow_tracks(self, tracks: Sequence[Track]) -> None:
        """Those that a transport stream's tables now list."""
        track = self._choose(tracks, lambda one: one.language)
        if track is not None and track == self._track:
            return
        self._let_go()
        if track is not None:
            try:
                self._frames = SoundFrames(track)
            except MediaError as error:
                self._trouble = str(error)
                return
            self._track, self.pid, self._decoder = track, track.pid, self._frames.decoder()

    def take_packet(self, packet: SoundPacket) -> None:
        if packet.stream_index == self._index and self._decoder is not None:
            self.take_stretches(hear_packet(self._listener, self._decoder, packet))

    def take_transport(self, packet: bytes) -> None:
        if self._frames is not None:
            self._hear_frames(self._frames.take(packet))

    def take_stretches(
        self, blocks: Iterable[SoundBlock], wrap_seconds: float | None = None
    ) -> None:
        for one in blocks:
            self._placing.add(one, one.start_seconds, one.length_seconds, wrap_seconds)
            self._place()

    def take_trouble(self, trouble: str | None) -> None:
        self._trouble = trouble

    @property
    def is_behind(self) -> bool:
        return self._placing.is_behind

    def advance(self, seconds: float, origin: float) -> None:
        self._placing.advance(seconds, origin)
        self._place()

    def finish(self) -> None:
        wrap_seconds = WRAP_SECONDS if self._frames else None
        self._let_go()
        self.take_stretches(self._listener.finish(), wrap_seconds)
        self._place(ended=True)

    def take(self) -> MeasuredSound:
        blocks = tuple(self._placed)
        self._placed.clear()
        return MeasuredSound(blocks, self._trouble or self._listener.trouble, self._lacks_track)

    def _choose(
        self, tracks: Sequence[_Choice], language: Callable[[_Choice], str | None]
    ) -> _Choice | None:
        self._trouble, self._lacks_track = None, False
        try:
            return tracks[choose_track(list(map(language, tracks)), self._choice)]
        except MediaError as error:
            self._trouble, self._lacks_track = str(error), self._choice is not None
            return None

    def _hear_frames(self, frames: Iterable[tuple[bytes, float | None]]) -> None:
        for data, stamp in frames:
            assert self._decoder is not None
            self.take_stretches(self._listener.hear(self._decoder, data, stamp), WRAP_SECONDS)

    def _let_go(self) -> None:
        if self._frames is not None:
            self._hear_frames(self._frames.finish())
        self.pid = self._track = self._frames = self._index = self._decoder = None

    def _place(self, *, ended: bool = False) -> None:
        for block, seconds in self._placing.place(ended=ended):
            self._placed.append(replace(block, start_seconds=seconds))


def decoder_of(stream: AudioStream, *, of_its_own: bool = False) -> AudioCodecContext | None:
    theirs: AudioCodecContext | None = stream.codec_context
    if theirs is None or not of_its_own:
        return theirs
    own = cast(AudioCodecContext, av.CodecContext.create(theirs.name, "r"))
    own.extradata, own.sample_rate = theirs.extradata, theirs.sample_rate
    if theirs.channels:
        own.layout = theirs.layout
    return own


def hear_packet(
    listener: TrackDecoder, decoder: AudioCodecContext, packet: SoundPacket
) -> list[SoundBlock]:
    if not packet.size:
        return []
    if packet.is_discard:  # an edit list has cut it, but the next packet overlaps it
        with suppress(av.FFmpegError):
            decoder.decode(packet)
        return []
    stamp = None if packet.pts is None else float(packet.pts * packet.time_base)
    return listener.hear(decoder, bytes(packet), stamp)
