"""A video's sound, still coded, on the clock of its frames."""

import logging
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from math import inf
from typing import TypeAlias

from av.audio.stream import AudioStream
from av.packet import Packet

_JITTER_SECONDS = 0.1
_SETTLE_SECONDS = 0.7  # for the frames of a splice to come out of their decoder
_FURTHEST_AHEAD_SECONDS = 30.0
_MOST_WAITING = 20_000  # packets of a track: some minutes of sound with no picture

SoundPacket: TypeAlias = "Packet[AudioStream]"

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Sound:
    """One packet."""

    track: int
    """Its place in `Soundtracks.streams`."""
    data: bytes
    time_seconds: float
    """From the video's first frame, so negative for sound that begins before it."""


@dataclass(frozen=True)
class _Waiting:
    data: bytes
    stamp: float | None
    length_seconds: float
    arrived_seconds: float


@dataclass
class _Track:
    kind: tuple[str, bytes | None]
    waiting: deque[_Waiting] = field(default_factory=lambda: deque(maxlen=_MOST_WAITING))
    origin: float | None = None
    end_seconds: float = -inf


class Soundtracks:
    """The reader feeds it. Call `take` after each frame and at the end, on the same thread.

    Sound follows the pictures over a splice. What would then overlap earlier sound is dropped.
    """

    def __init__(self, name: str) -> None:
        self.streams: list[AudioStream] = []
        """Those that the first frame came with. Copy what you need of them at that frame."""
        self.start_seconds = 0.0
        """When the earliest of them begins, if that is before the first frame."""
        self.dropped_seconds = 0.0
        """Summed over the tracks."""
        self._name = name
        self._tracks: list[_Track] = []
        self._numbers: dict[bool, dict[int, int]] = {False: {}, True: {}}
        self._placed: deque[Sound] = deque(maxlen=_MOST_WAITING)
        self._origin: float | None = None
        self._spliced_seconds = self._now = 0.0

    def take(self) -> list[Sound]:
        taken = list(self._placed)
        self._placed.clear()
        return taken

    def follow(self, streams: Sequence[AudioStream], *, apart: bool = False) -> None:
        """A new container's streams carry on the tracks that have their codec."""
        if self._origin is None and not apart and not self._numbers[True]:
            self.streams, self._tracks = [], []  # the container before had no frame
        numbers = self._numbers[apart] = {}
        for stream in streams:
            context = stream.codec_context
            if context is None or not context.sample_rate or not context.channels:
                _log.warning("%s: a sound track is empty or unknown, and is left out", self._name)
                continue
            kind = context.codec.canonical_name, context.extradata
            taken = {*numbers.values(), *self._numbers[not apart].values()}
            free = (n for n, one in enumerate(self._tracks) if one.kind == kind and n not in taken)
            if (number := next(free, None)) is not None:
                numbers[stream.index] = number
            elif self._origin is None:
                numbers[stream.index] = len(self._tracks)
                self._tracks.append(_Track(kind))
                self.streams.append(stream)
            else:
                _log.warning("%s: a new sound track in %s is left out", self._name, kind[0])

    def add(self, packet: SoundPacket, *, apart: bool = False) -> None:
        if (number := self._numbers[apart].get(packet.stream_index)) is None or not packet.size:
            return
        unit = packet.time_base
        stamp = None if packet.pts is None else float(packet.pts * unit)
        length = float((packet.duration or 0) * unit)
        self._tracks[number].waiting.append(_Waiting(bytes(packet), stamp, length, self._now))

    def wants_more(self) -> bool:
        """Whether sound that travels apart has fallen behind the pictures."""
        tracks = [self._tracks[number] for number in self._numbers[True].values()]
        return not any(one.waiting or one.end_seconds > self._now for one in tracks)

    def advance(self, seconds: float, origin: float) -> None:
        """A frame has come at `seconds`. `origin` is the timestamp that now stands for 0."""
        if self._origin is None:
            stated = [
                s.start_time * s.time_base
                for s in self.streams
                if s.start_time is not None and s.time_base
            ]
            firsts = [one.waiting[0].stamp for one in self._tracks if one.waiting]
            starts = (float(stamp) - origin for stamp in (*stated, *firsts) if stamp is not None)
            self.start_seconds = min([0.0, *(s for s in starts if s > -_FURTHEST_AHEAD_SECONDS)])
            for track in self._tracks:
                track.end_seconds = self.start_seconds
        if origin != self._origin:
            self._origin, self._spliced_seconds = origin, seconds
        self._now = seconds
        self.place()

    def place(self, *, ended: bool = False) -> None:
        """Give a time to each packet that can have one by now."""
        if (origin := self._origin) is None:
            return
        for number, track in enumerate(self._tracks):
            while track.waiting:
                packet = track.waiting[0]
                if (seconds := self._carrying_on(track, packet)) is None:
                    settled = self._now >= packet.arrived_seconds + _SETTLE_SECONDS
                    if not (settled or ended or track.origin is None):
                        break
                    seconds = self._starting_anew(track, packet, origin)
                track.waiting.popleft()
                if seconds is None:
                    self.dropped_seconds += packet.length_seconds
                else:
                    track.end_seconds = seconds + packet.length_seconds
                    self._placed.append(Sound(number, packet.data, seconds))

    def _carrying_on(self, track: _Track, packet: _Waiting) -> float | None:
        if packet.stamp is None:
            return track.end_seconds
        if track.origin is None:
            return None
        seconds = packet.stamp - track.origin
        in_time = track.origin == self._origin or seconds < self._spliced_seconds
        return seconds if in_time and abs(seconds - track.end_seconds) < _JITTER_SECONDS else None

    def _starting_anew(self, track: _Track, packet: _Waiting, origin: float) -> float | None:
        seconds = (packet.stamp or 0.0) - origin
        earliest = track.end_seconds - packet.length_seconds / 2
        if not earliest <= seconds <= self._now + _FURTHEST_AHEAD_SECONDS:
            return None
        track.origin = origin
        return seconds
