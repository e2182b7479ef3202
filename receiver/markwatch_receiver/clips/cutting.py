"""Decides what a clip is made of, and in which format."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain, pairwise
from statistics import median
from typing import BinaryIO, NamedTuple

from markwatch_common.errors import MediaError
from markwatch_common.media.delivery.containers import open_container
from markwatch_common.media.delivery.payload import ChunkFile
from markwatch_receiver.clips import transport
from markwatch_receiver.clips.buffer import BEFORE_SECONDS, Entry, StreamBuffer
from markwatch_receiver.clips.muxing import jpeg_track, mux, packets_in, tracks_in
from markwatch_receiver.clips.packets import JPEG, MATROSKA, NUT, CodedPacket, Track

_UNTIMED_SECONDS = 0.5  # that a frame spends in the decoder, and its report on the way
_SOUND_AHEAD_SECONDS = {False: 1.0, True: 15.0}
"""How long before its picture sound may be read: with it, and as a rendition apart."""
_STALE_SECONDS = 60.0
_USUAL_RATE = 25
_SUFFIXES = {MATROSKA: "mkv", NUT: "nut"}


class Cut(NamedTuple):
    suffix: str
    write: Callable[[BinaryIO], None]
    """Returns when the clip's time is over."""


def cut(buffer: StreamBuffer, fault_at: float, *, is_of_sound: bool) -> Cut | None:
    """None if nothing has arrived to make one of. Raises MediaError or FFmpegError."""
    past, coming = buffer.around(fault_at)
    leading = [one for one in past if isinstance(one.content, bytes) or one.content.track.is_video]
    leading = leading or [one for one in past if _is_radio(one)]
    if not leading or fault_at - leading[-1].at > _STALE_SECONDS:
        return None
    at_fault = next((one for one in reversed(leading) if one.at <= fault_at), leading[0])
    read_at = min(fault_at - buffer.delay_at(fault_at), leading[-1].at) - _UNTIMED_SECONDS
    start = max(read_at - BEFORE_SECONDS, leading[0].at)
    if isinstance(at_fault.content, CodedPacket):
        return _from_packets(past, coming, start, at_fault)
    if is_of_sound and _sound_tracks(past):
        return _with_renditions(past, coming, start, buffer.program)
    chunks = transport.cut(past, coming, start, buffer.program)
    return Cut("ts", partial(_write_bytes, chunks))


def _is_radio(entry: Entry) -> bool:
    track = None if isinstance(entry.content, bytes) else entry.content.track
    return track is not None and not (track.place or track.is_apart)


def _write_bytes(chunks: Iterable[bytes], file: BinaryIO) -> None:
    for chunk in chunks:
        file.write(chunk)


def _from_packets(past: deque[Entry], coming: Iterator[Entry], start: float, fault: Entry) -> Cut:
    """It has the video, or a radio's sound, as that was coded at the fault."""
    assert isinstance(fault.content, CodedPacket)
    lead = fault.content.track
    own = [(at, x) for at, x in past if isinstance(x, CodedPacket) and x.track.has_place_of(lead)]
    changed = max((at for at, x in own if x.track != lead and at < fault.at), default=None)
    keys = [at for at, x in own if x.is_key and (changed is None or at > changed)]
    first = max((at for at in keys if at <= start), default=keys[0] if keys else start)

    def is_wanted(entry: Entry) -> bool:
        if isinstance(packet := entry.content, bytes):
            return False
        ahead = (
            0 if packet.track.has_place_of(lead) else _SOUND_AHEAD_SECONDS[packet.track.is_apart]
        )
        return entry.at >= first - ahead

    past = deque(filter(is_wanted, past))
    sounds = [track for track in _sound_tracks(past) if not track.has_place_of(lead)]
    packets = _packets(chain((past.popleft() for _ in range(len(past))), coming))
    if lead == JPEG:
        jpegs = [packet for at, packet in own if at >= first]
        lead = jpeg_track(packet.data for packet in jpegs)
        packets = _evenly(packets, lead, _period_of(jpegs))
    return _muxed([lead, *sounds], packets)


def _period_of(jpegs: list[CodedPacket]) -> float:
    times = [one.pts_seconds or 0 for one in jpegs]
    steps = [later - earlier for earlier, later in pairwise(times) if later > earlier]
    rate = 1 / median(steps) if steps else _USUAL_RATE
    return 1 / (round(rate) if abs(round(rate) - rate) < 0.03 * rate else rate)


def _evenly(jpegs: Iterable[CodedPacket], track: Track, period: float) -> Iterator[CodedPacket]:
    """Their times are a wall clock's, whose jitter a player would take for doubled frames."""
    origin, slot = None, -1
    for jpeg in jpegs:
        seconds = jpeg.pts_seconds or 0
        origin = seconds if origin is None else origin
        slot = max(slot + 1, int((seconds - origin) / period))
        yield CodedPacket(track, jpeg.data, slot * period, slot * period, period)


def _with_renditions(
    past: deque[Entry], coming: Iterator[Entry], start: float, program: int | None
) -> Cut:
    """A transport stream whose sound came apart does not hold a fault of that sound."""
    sounds, waiting = _sound_tracks(past), deque(_packets(past))

    def noting_sound() -> Iterator[Entry]:
        for entry in coming:
            waiting.extend(_packets([entry]))
            yield entry

    file = ChunkFile(transport.cut(past, noting_sound(), start, program), deque())
    container = open_container(file, {"protocol_whitelist": "none"}, format="mpegts")
    own = tracks_in([*container.streams.video[:1], *container.streams.audio])
    if not any(track.is_video for track in own.values()):
        raise MediaError("its video cannot be read")

    def packets() -> Iterator[CodedPacket]:
        with container:
            for packet in packets_in(container, own):
                yield from (waiting.popleft() for _ in range(len(waiting)))
                yield packet

    return _muxed([*own.values(), *sounds], packets())


def _muxed(tracks: list[Track], packets: Iterator[CodedPacket]) -> Cut:
    name = NUT if any(track.format == NUT for track in tracks) else MATROSKA
    return Cut(_SUFFIXES[name], lambda file: mux(file, name, tracks, packets))


def _packets(entries: Iterable[Entry]) -> Iterator[CodedPacket]:
    return (one.content for one in entries if isinstance(one.content, CodedPacket))


def _sound_tracks(entries: Iterable[Entry]) -> list[Track]:
    tracks = {packet.track for packet in _packets(entries) if not packet.track.is_video}
    return sorted(tracks, key=lambda track: (track.is_apart, track.place))
