"""A video's sound, still coded, on the clock of its frames."""

import logging
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field
from typing import cast

import av
from av.audio.stream import AudioStream

from markwatch_common.errors import MediaError
from markwatch_common.media.decoding.sound.rendition import sound_containers
from markwatch_common.media.decoding.sound.timing import MAX_LEAD_SECONDS, TrackTiming
from markwatch_common.media.decoding.sound.track import SoundPacket
from markwatch_common.media.delivery.containers import describe_failure
from markwatch_common.media.delivery.pieces import Delivery

_MAX_TIMED = 20_000

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Sound:
    """One packet."""

    track: int
    """Its index in `Soundtracks.streams`."""
    data: bytes
    time_seconds: float
    """From the video's first frame, so negative for sound that begins before it."""


@dataclass
class _Track:
    kind: tuple[str, bytes | None]
    timing: TrackTiming[bytes] = field(default_factory=TrackTiming)


class Soundtracks:
    """The reader feeds it. Call `take` after each frame and at the end, on the same thread."""

    def __init__(self, name: str) -> None:
        self.streams: list[AudioStream] = []
        """Those that the first frame came with. Copy what you need of them at that frame."""
        self.start_seconds = 0.0
        """When the earliest of them begins, if that is before the first frame."""
        self._name = name
        self._tracks: list[_Track] = []
        self._numbers: dict[bool, dict[int, int]] = {False: {}, True: {}}
        """By whether it is a separate rendition, and by stream index: the track's number."""
        self._timed: deque[Sound] = deque(maxlen=_MAX_TIMED)
        self._has_begun = False
        self._rendition: Iterator[bool] = iter(())

    @property
    def dropped_seconds(self) -> float:
        """Summed over the tracks."""
        return sum(track.timing.dropped_seconds for track in self._tracks)

    def take(self) -> list[Sound]:
        taken = list(self._timed)
        self._timed.clear()
        return taken

    def follow(self, streams: Sequence[AudioStream], *, separate: bool = False) -> None:
        """A new container's streams carry on the tracks that have their codec."""
        if not (self._has_begun or separate or self._numbers[True]):
            self.streams, self._tracks = [], []  # the container before had no frame
        numbers = self._numbers[separate] = {}
        for stream in streams:
            context = stream.codec_context
            if context is None or not context.sample_rate or not context.channels:
                _log.warning("%s: a sound track is empty or unknown, and is left out", self._name)
                continue
            kind = context.codec.canonical_name, context.extradata
            taken = {*numbers.values(), *self._numbers[not separate].values()}
            free = (n for n, one in enumerate(self._tracks) if one.kind == kind and n not in taken)
            if (number := next(free, None)) is not None:
                numbers[stream.index] = number
            elif not self._has_begun:
                numbers[stream.index] = len(self._tracks)
                self._tracks.append(_Track(kind))
                self.streams.append(stream)
            else:
                _log.warning("%s: a new sound track in %s is left out", self._name, kind[0])

    def add(self, packet: SoundPacket, *, separate: bool = False) -> None:
        if (number := self._numbers[separate].get(packet.stream_index)) is None or not packet.size:
            return
        unit = packet.time_base
        stamp = None if packet.pts is None else float(packet.pts * unit)
        length = float((packet.duration or 0) * unit)
        self._tracks[number].timing.add(bytes(packet), stamp, length)

    def read_rendition(self, open_sound: Callable[[], Delivery]) -> Generator[bool, None, None]:
        """Take the tracks of a separate audio rendition too. Close the result at the end."""
        self._rendition = packets = self._rendition_packets(open_sound)
        next(packets, False)
        return packets

    def finish(self, *, reads_on: bool) -> None:
        """`reads_on` to the end of a separate rendition."""
        self._assign_times(ended=True)
        while reads_on and next(self._rendition, False):
            self._assign_times(ended=True)

    def advance(self, seconds: float, origin: float) -> None:
        """A frame has come at `seconds`. `origin` is the timestamp that now stands for 0."""
        if not self._has_begun:
            stated = [
                s.start_time * s.time_base
                for s in self.streams
                if s.start_time is not None and s.time_base
            ]
            firsts = [track.timing.first_stamp for track in self._tracks]
            starts = (float(stamp) - origin for stamp in (*stated, *firsts) if stamp is not None)
            self.start_seconds = min([0.0, *(s for s in starts if s > -MAX_LEAD_SECONDS)])
            for track in self._tracks:
                track.timing.end_seconds = self.start_seconds
        self._has_begun = True
        for track in self._tracks:
            track.timing.advance(seconds, origin)
        self._assign_times()
        while self._rendition_is_behind() and next(self._rendition, False):
            self._assign_times()

    def _rendition_is_behind(self) -> bool:
        return all(self._tracks[n].timing.is_behind for n in self._numbers[True].values())

    def _rendition_packets(self, open_sound: Callable[[], Delivery]) -> Generator[bool, None, None]:
        """Each step adds a packet. A failure ends the sound, and not the pictures."""
        try:
            with closing(sound_containers(open_sound, self._name)) as containers:
                for container in containers:
                    with suppress(IndexError):  # PyAV's end, where a stream was gained
                        self.follow(container.streams.audio, separate=True)
                        for packet in container.demux():
                            self.add(cast(SoundPacket, packet), separate=True)
                            yield True
        except (MediaError, av.FFmpegError) as error:
            cause = describe_failure(error)
            _log.warning("%s: the sound is left out from here on: %s", self._name, cause)

    def _assign_times(self, *, ended: bool = False) -> None:
        """Give a time to each packet that can have one by now."""
        for number, track in enumerate(self._tracks):
            self._timed += (
                Sound(number, *timed) for timed in track.timing.assign_times(ended=ended)
            )
