"""A transport stream's PAT, PMTs and SDT: its programmes, their streams and their names."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from markwatch_common.media.transport.dvb_text import dvb_text
from markwatch_common.media.transport.sections import (
    SectionJoiner,
    as_packets,
    body_of,
    descriptors,
    length_at,
)

MAX_PROGRAMMES = 256
PRIVATE_DATA = 0x06

_PAT_PID, _SDT_PID = 0, 0x11
_PAT, _PMT, _SDT = 0, 2, 0x42
_REGISTRATION, _LANGUAGE, _SERVICE = 0x05, 0x0A, 0x48
_VIDEO_TYPES = frozenset(b"\x01\x02\x10\x1b\x21\x24\x32\x33\x42\xd1\xd2\xd4\xea")
_SOUND_TYPES = frozenset(b"\x03\x04\x0f\x11\x1c\x80\x81\x82\x83\x84\x85\x87")
_SOUND_TAGS = frozenset(b"\x6a\x7a\x7b\x7c")  # AC-3, E-AC-3, DTS and AAC, as DVB marks them
_VIDEO_FORMATS = (b"AV01", b"HEVC", b"VVC ", b"VC-1", b"drac")
_SOUND_FORMATS = (b"AC-3", b"EAC3", b"BSSD", b"Opus", b"DTS1", b"DTS2", b"DTS3")
_CODEC_BY_TAG = {0x6A: "eac3", 0x7A: "eac3", 0x7B: "dca"}  # E-AC-3's decoder reads AC-3 too
_CODEC_BY_FORMAT = {b"AC-3": "eac3", b"EAC3": "eac3", b"BSSD": "s302m"}
_CODEC_BY_TYPE = {
    **dict.fromkeys((0x03, 0x04), "mp3float"),  # which reads all three layers
    **{0x0F: "aac", 0x11: "aac_latm", 0x80: "pcm_bluray", 0x81: "eac3", 0x82: "dca", 0x87: "eac3"},
}


@dataclass(frozen=True)
class Track:
    """One elementary stream."""

    pid: int
    stream_type: int
    descriptor_bytes: bytes = b""

    @property
    def is_video(self) -> bool:
        return self.stream_type in _VIDEO_TYPES or self._format in _VIDEO_FORMATS

    @property
    def is_sound(self) -> bool:
        tagged = not _SOUND_TAGS.isdisjoint(descriptors(self.descriptor_bytes))
        return self.stream_type in _SOUND_TYPES or tagged or self._format in _SOUND_FORMATS

    @property
    def sound_codec(self) -> str | None:
        """FFmpeg's name for its decoder."""
        tagged = filter(None, map(_CODEC_BY_TAG.get, descriptors(self.descriptor_bytes)))
        named = _CODEC_BY_TYPE.get(self.stream_type) or _CODEC_BY_FORMAT.get(self._format)
        return named or next(tagged, None)

    @property
    def language(self) -> str | None:
        code = descriptors(self.descriptor_bytes).get(_LANGUAGE, b"")[:3]
        return code.decode() if code.isalpha() else None

    @property
    def _format(self) -> bytes:
        return descriptors(self.descriptor_bytes).get(_REGISTRATION, b"")[:4]


@dataclass(frozen=True)
class Programme:
    number: int
    tracks: tuple[Track, ...]
    descriptor_bytes: bytes = b""

    @property
    def video(self) -> Track | None:
        return next((track for track in self.tracks if track.is_video), None)

    @property
    def sound(self) -> tuple[Track, ...]:
        return tuple(track for track in self.tracks if track.is_sound)

    def as_tables(self, tracks: Sequence[Track]) -> bytes:
        """The packets of a PAT and a PMT that list these tracks alone."""
        pid = min(set(range(0x20, 0x21 + len(tracks))) - {track.pid for track in tracks})
        body = _pid_field(tracks[0].pid) + _with_length(self.descriptor_bytes)
        for track in tracks:
            body += bytes([track.stream_type]) + _pid_field(track.pid)
            body += _with_length(track.descriptor_bytes)
        pat = as_packets(_PAT_PID, _PAT, 1, b"\0\1" + _pid_field(pid))
        return pat + as_packets(pid, _PMT, 1, body)


class Tables:
    """Goes by the tables' content, since a spliced stream may keep their version numbers."""

    def __init__(self) -> None:
        self.listed: dict[int, int] = {}
        """Each programme's number and its PMT's PID, in the PAT's order."""
        self.names: dict[int, str] = {}
        self.pids = {_PAT_PID, _SDT_PID}
        """Those that `take` wants. It is changed in place."""
        self.by_number: dict[int, Programme] = {}
        self._pat_parts: dict[int, dict[int, int]] = {}
        self._joiners: dict[int, SectionJoiner] = {}

    @property
    def programmes(self) -> list[Programme]:
        """Those whose PMT has come, in the PAT's order."""
        return [self.by_number[number] for number in self.listed if number in self.by_number]

    def take(self, pid: int, packet: bytes) -> bool:
        """Whether the programmes have changed."""
        changed = False
        for section in self._joiners.setdefault(pid, SectionJoiner()).sections(packet):
            number = int.from_bytes(section[3:5])
            if (pid, section[0]) == (_PAT_PID, _PAT):
                changed |= self._take_pat(section)
            elif section[0] == _PMT and self.listed.get(number) == pid:
                programme = _programme(number, body_of(section))
                changed |= programme != self.by_number.get(number)
                self.by_number[number] = programme
            elif (pid, section[0]) == (_SDT_PID, _SDT):
                self._take_names(body_of(section)[3:])
        return changed

    def _take_pat(self, section: bytes) -> bool:
        body = body_of(section)
        entries = ((body[at : at + 2], body[at + 2 : at + 4]) for at in range(0, len(body) - 3, 4))
        self._pat_parts[section[6]] = {int.from_bytes(n): _pid(pid) for n, pid in entries}
        parts = (self._pat_parts.get(part, {}) for part in range(section[7] + 1))
        pairs = [(number, pid) for part in parts for number, pid in part.items() if number]
        if (listed := dict(pairs[:MAX_PROGRAMMES])) == self.listed:
            return False
        self.listed = listed
        self.by_number = {n: known for n, known in self.by_number.items() if n in listed}
        self.pids.clear()
        self.pids.update((_PAT_PID, _SDT_PID), listed.values())
        self._joiners = {pid: one for pid, one in self._joiners.items() if pid in self.pids}
        return True

    def _take_names(self, services: bytes) -> None:
        for head, descriptor_bytes in _entries(services):
            service = descriptors(descriptor_bytes).get(_SERVICE, b"")
            name = service[3 + service[1] :] if len(service) > 1 else b""
            number = int.from_bytes(head[:2])
            if name and (number in self.listed or len(self.names) < MAX_PROGRAMMES):
                self.names[number] = dvb_text(name[: service[2 + service[1]]])


def _programme(number: int, body: bytes) -> Programme:
    end = 4 + length_at(body, 2)
    tracks = (Track(_pid(head[1:3]), head[0], rest) for head, rest in _entries(body[end:]))
    return Programme(number, tuple(tracks), body[4:end])


def _entries(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    """In a PMT and in an SDT alike: three bytes, a length, and so many bytes of descriptors."""
    at = 0
    while at + 5 <= len(data):
        end = at + 5 + length_at(data, at + 3)
        yield data[at : at + 3], data[at + 5 : end]
        at = end


def _pid(field: bytes) -> int:
    return int.from_bytes(field) & 0x1FFF


def _pid_field(pid: int) -> bytes:
    return (0xE000 | pid).to_bytes(2)


def _with_length(data: bytes) -> bytes:
    return (0xF000 | len(data)).to_bytes(2) + data
