"""Measures the chosen sound track of a video and, where that is wanted, all the others."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace

from av.audio.stream import AudioStream

from markwatch_common.media.carriage import TrackName
from markwatch_common.media.decoding.options import ReadOptions
from markwatch_common.media.decoding.sound.measured import MeasuredSound
from markwatch_common.media.decoding.sound.reader import SoundReader, is_description, right_of
from markwatch_common.media.decoding.sound.track import SoundPacket
from markwatch_common.media.delivery.pieces import Delivery, ListedSound
from markwatch_common.media.transport.tables import Track

MAX_TRACKS = 16
FORGET_SECONDS = 600.0
"""After so long, a track that has left is no longer missed."""

_UNLISTED = "it is no longer listed"

_Listed = Sequence[ListedSound] | Sequence[AudioStream] | Sequence[Track]
_Key = tuple[str | None, bool, int]
"""A language, whether it is audio description, and which of those. A PID may change."""


@dataclass
class _Other:
    reader: SoundReader
    name: TrackName
    left_at: float | None = None


class SoundTracks:
    """The video's reader adds packets, and takes the measured sound with each frame. One thread."""

    def __init__(self, delivery: Delivery, name: str, options: ReadOptions) -> None:
        self.pids: set[int] = set()
        self._delivery, self._source, self._measures_all = delivery, name, options.surveys
        self._options = replace(options, track=None)
        self._chosen = SoundReader(delivery, name, options)
        self._name: TrackName | None = None
        self._key: _Key | None = None
        self._most = 0
        """The most tracks that were listed at once."""
        self._others: dict[_Key, _Other] = {}
        self._now, self._is_ladder = 0.0, False
        self.is_muxed = self._chosen.is_muxed
        if options.surveys and (delivery.live or delivery.endless):
            self._expect([one for one in options.known_tracks if one.kind == "sound"])
        if any(sound.open for sound in delivery.sounds):
            for place, key, track in self._follow(delivery.sounds):
                if delivery.sounds[place].open:
                    alone = replace(delivery, sounds=(delivery.sounds[place],))
                    self._others[key] = _Other(SoundReader(alone, name, self._options), track)
            self._is_ladder = True

    def start(self, stack: ExitStack) -> None:
        """Before the first frame."""
        for reader in self._readers():
            if reader.rendition:
                stack.enter_context(reader.rendition)

    def follow_streams(self, streams: Sequence[AudioStream]) -> None:
        self._chosen.follow_streams(streams)
        rights = {right.index for one in streams if (right := right_of(one, streams))}
        for place, key, name in self._follow(streams):
            if streams[place].index not in rights:
                right = right_of(streams[place], streams)
                pair = [streams[place], right] if right else [streams[place]]
                self._other(key, name).follow_streams(pair)

    def follow_tracks(self, tracks: Sequence[Track]) -> None:
        self._chosen.follow_tracks(tracks)
        for place, key, name in self._follow(tracks):
            self._other(key, name).follow_tracks([tracks[place]])
        self.pids.clear()
        self.pids.update(one.pid for one in self._readers() if one.pid is not None)

    def add_packet(self, packet: SoundPacket) -> None:
        for reader in self._readers():
            reader.add_packet(packet)

    def add_transport_packet(self, pid: int, packet: bytes) -> None:
        for reader in self._readers() if self._others else (self._chosen,):
            if reader.pid == pid:
                reader.add_transport_packet(packet)

    def advance(self, seconds: float, origin: float) -> MeasuredSound:
        """The sound that goes with the frame at `seconds`. Raises MediaError."""
        self._now = seconds
        for key, other in list(self._others.items()):
            if other.left_at is not None and seconds - other.left_at > FORGET_SECONDS:
                del self._others[key]
        return self._joined([reader.advance(seconds, origin) for reader in self._readers()])

    def finish(self, *, has_failed: bool) -> MeasuredSound:
        return self._joined([reader.finish(has_failed=has_failed) for reader in self._readers()])

    def _expect(self, names: list[TrackName]) -> None:
        muxed, seen = replace(self._delivery, sounds=()), Counter[tuple[str | None, bool]]()
        for name in names:
            seen[kind := (name.language, name.is_description)] += 1
            reader = SoundReader(muxed, self._source, self._options)
            self._others[(*kind, seen[kind])] = _Other(reader, name)
        self._most = len(names)

    def _readers(self) -> list[SoundReader]:
        return [self._chosen, *(one.reader for one in self._others.values())]

    def _joined(self, sounds: list[MeasuredSound]) -> MeasuredSound:
        others = tuple(
            replace(sound, track=one.name)
            if one.left_at is None
            else replace(sound, track=one.name, trouble=_UNLISTED, lacks_track=True)
            for sound, one in zip(sounds[1:], self._others.values(), strict=True)
        )
        return replace(sounds[0], track=self._name, others=others)

    def _follow(self, tracks: _Listed) -> list[tuple[int, _Key, TrackName]]:
        """Those beside the chosen one. A ladder's own list stands for what its segments hold."""
        if self._is_ladder:
            return []
        named, chosen = list(_named(tracks)), self._chosen.chosen
        keys, self._most = {key for _, key, _ in named}, max(self._most, len(named))
        if chosen is not None:
            if self._measures_all and self._key and self._name and self._key not in keys:
                self._other(self._key, self._name)
            _, self._key, self._name = named[chosen]
            self._others.pop(self._key, None)
        # A track that has only changed its language leaves no place empty, and is not missed.
        for place, key in enumerate([one for one in reversed(self._others) if one not in keys]):
            if len(named) + place >= self._most:
                del self._others[key]
            elif (other := self._others[key]).left_at is None:
                other.reader.follow_tracks([])
                other.left_at = self._now
        return [one for one in named if one[0] != chosen][: MAX_TRACKS * self._measures_all]

    def _other(self, key: _Key, name: TrackName) -> SoundReader:
        known = self._others.get(key)
        reader = known.reader if known else SoundReader(self._delivery, self._source, self._options)
        self._others[key] = _Other(reader, name)
        return reader


def _named(tracks: _Listed) -> Iterator[tuple[int, _Key, TrackName]]:
    seen: Counter[tuple[str | None, bool]] = Counter()
    for place, track in enumerate(tracks):
        assert isinstance(track, ListedSound | AudioStream | Track)
        language = None if track.language in (None, "und") else str(track.language)[:35]
        seen[kind := (language, is_description(track))] += 1
        pid = track.pid if isinstance(track, Track) else None
        label = f"track {place + 1}" if pid is None and len(tracks) > 1 else None
        yield place, (*kind, seen[kind]), TrackName("sound", language, pid, label, kind[1])
