"""Follows the chosen sound track of a video, through every change of container and tables."""

from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TypeVar, cast

import av
from av.audio.codeccontext import AudioCodecContext
from av.audio.stream import AudioStream

from markwatch_common.errors import MediaError
from markwatch_common.media.decoding.sound.measured import MeasuredSound, SoundBlock
from markwatch_common.media.decoding.sound.packets import SoundPacket
from markwatch_common.media.decoding.sound.timing import MAX_LEAD_SECONDS, TrackTiming
from markwatch_common.media.decoding.sound.track import TrackDecoder
from markwatch_common.media.decoding.sound.track_choice import NO_TRACK, choose_track
from markwatch_common.media.delivery.pieces import ListedSound
from markwatch_common.media.transport.sound_frames import WRAP_SECONDS, SoundFrames
from markwatch_common.media.transport.tables import Track

_MAX_TIMED = 36_000  # an hour of sound between two pictures

_Choice = TypeVar("_Choice", ListedSound, AudioStream, Track)


class SoundReader:
    """The video's reader adds packets, and takes the measured sound with each frame. One thread."""

    def __init__(self, choice: str | None, *, shares_streams: bool = False) -> None:
        """With `shares_streams`, it leaves a container's own decoders to whoever copies them."""
        self.pid: int | None = None
        """Whose packets `add_transport_packet` wants."""
        self._choice, self._shares_streams = choice, shares_streams
        self._track_decoder = TrackDecoder()
        self._timing: TrackTiming[SoundBlock] = TrackTiming(reads_ahead=True)
        self._timing.end_seconds = -MAX_LEAD_SECONDS
        self._timed: deque[SoundBlock] = deque(maxlen=_MAX_TIMED)
        self._decoder: AudioCodecContext | None = None
        self._index: int | None = None
        self._track: Track | None = None
        self._frames: SoundFrames | None = None
        self.trouble: str | None = NO_TRACK
        self._lacks_track = False

    def choose_listed(self, sounds: Sequence[ListedSound]) -> ListedSound | None:
        """Among a playlist's tracks. In its own container, the chosen one is the first."""
        chosen, self._choice = self._choose(sounds), None
        return chosen

    def follow_streams(self, streams: Sequence[AudioStream]) -> None:
        """Those of a new container."""
        self._close_track()
        if (stream := self._choose(streams)) is not None:
            self._decoder = decoder_of(stream, separate=self._shares_streams)
            self._index = stream.index
            if self._decoder is None:
                self.trouble = "the sound is in a codec that markwatch cannot decode"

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
                self.trouble = str(error)
                return
            self._track, self.pid, self._decoder = track, track.pid, self._frames.decoder()

    def add_packet(self, packet: SoundPacket) -> None:
        if packet.stream_index == self._index and self._decoder is not None:
            self.add_blocks(self._track_decoder.decode_packet(self._decoder, packet))

    def add_transport_packet(self, packet: bytes) -> None:
        if self._frames is not None:
            self._decode_frames(self._frames.take(packet))

    def add_blocks(self, blocks: Iterable[SoundBlock], wrap_seconds: float | None = None) -> None:
        for one in blocks:
            self._timing.add(one, one.start_seconds, one.length_seconds, wrap_seconds)
            self._assign_times()

    @property
    def is_behind(self) -> bool:
        return self._timing.is_behind

    def advance(self, seconds: float, origin: float) -> None:
        self._timing.advance(seconds, origin)
        self._assign_times()

    def finish(self) -> None:
        wrap_seconds = WRAP_SECONDS if self._frames else None
        self._close_track()
        self.add_blocks(self._track_decoder.finish(), wrap_seconds)
        self._assign_times(ended=True)

    def take(self) -> MeasuredSound:
        blocks = tuple(self._timed)
        self._timed.clear()
        return MeasuredSound(blocks, self.trouble or self._track_decoder.trouble, self._lacks_track)

    def _choose(self, tracks: Sequence[_Choice]) -> _Choice | None:
        self.trouble, self._lacks_track = None, False
        try:
            return tracks[choose_track([track.language for track in tracks], self._choice)]
        except MediaError as error:
            self.trouble, self._lacks_track = str(error), self._choice is not None
            return None

    def _decode_frames(self, frames: Iterable[tuple[bytes, float | None]]) -> None:
        for data, stamp in frames:
            assert self._decoder is not None
            self.add_blocks(self._track_decoder.decode(self._decoder, data, stamp), WRAP_SECONDS)

    def _close_track(self) -> None:
        if self._frames is not None:
            self._decode_frames(self._frames.finish())
        self.pid = self._track = self._frames = self._index = self._decoder = None

    def _assign_times(self, *, ended: bool = False) -> None:
        for block, seconds in self._timing.assign_times(ended=ended):
            self._timed.append(replace(block, start_seconds=seconds))


def decoder_of(stream: AudioStream, *, separate: bool = False) -> AudioCodecContext | None:
    theirs: AudioCodecContext | None = stream.codec_context
    if theirs is None or not separate:
        return theirs
    own = cast(AudioCodecContext, av.CodecContext.create(theirs.name, "r"))
    own.extradata, own.sample_rate = theirs.extradata, theirs.sample_rate
    if theirs.channels:
        own.layout = theirs.layout
    return own
