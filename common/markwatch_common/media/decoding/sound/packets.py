"""A video's sound, still coded, on the clock of its frames."""

import logging
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from av.audio.stream import AudioStream
from av.packet import Packet

from markwatch_common.media.decoding.sound.timing import MAX_LEAD_SECONDS, TrackTiming

_MAX_TIMED = 20_000

SoundPacket: TypeAlias = "Packet[AudioStream]"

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
        self._timed: deque[Sound] = deque(maxlen=_MAX_TIMED)
        self._has_begun = False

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

    def wants_more(self) -> bool:
        """Whether a separate audio rendition has fallen behind the pictures."""
        return all(self._tracks[n].timing.is_behind for n in self._numbers[True].values())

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
        self.assign_times()

    def assign_times(self, *, ended: bool = False) -> None:
        """Give a time to each packet that can have one by now."""
        for number, track in enumerate(self._tracks):
            self._timed += (
                Sound(number, *timed) for timed in track.timing.assign_times(ended=ended)
            )
