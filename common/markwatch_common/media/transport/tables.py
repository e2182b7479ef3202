"""A transport stream's PAT, PMTs and SDT: its programmes, their streams and their names."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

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
TELETEXT, SUBTITLING = 0x56, 0x59
"""Descriptors' tags."""

_PAT_PID, _SDT_PID = 0, 0x11
_PAT, _PMT, _SDT = 0, 2, 0x42
_REGISTRATION, _LANGUAGE, _SERVICE, _EXTENSION = 0x05, 0x0A, 0x48, 0x7F
_SUPPLEMENTARY_AUDIO, _ATSC_AC_3 = 0x06, 0x81
_VIDEO_TYPES = frozenset(b"\x01\x02\x10\x1b\x21\x24\x32\x33\x42\xd1\xd2\xd4\xea")
_SOUND_TYPES = frozenset(b"\x03\x04\x0f\x11\x1c\x81\x84\x87")
# Without Blu-ray's descriptor, these are SCTE's video, subtitles, data and cues.
_BLU_RAY_SOUND = {0x80: "pcm_bluray", 0x82: "dca", 0x83: None, 0x85: "dca", 0x86: "dca"}
_DIGICIPHER, _MPEG_2, _SCTE_27, _SCTE_35, _CUE_IDENTIFIER = 0x80, 0x02, 0x82, 0x86, 0x8A
_SOUND_TAGS = frozenset(b"\x6a\x7a\x7b\x7c")  # AC-3, E-AC-3, DTS and AAC, as DVB marks them
_VIDEO_FORMATS = (b"AV01", b"HEVC", b"VVC ", b"VC-1", b"drac")
_SOUND_FORMATS = (b"AC-3", b"EAC3", b"BSSD", b"Opus", b"DTS1", b"DTS2", b"DTS3")
_CODEC_BY_TAG = {0x6A: "eac3", 0x7A: "eac3", 0x7B: "dca"}  # E-AC-3's decoder reads AC-3 too
_CODEC_BY_FORMAT = {b"AC-3": "eac3", b"EAC3": "eac3", b"BSSD": "s302m"}
_CODEC_BY_TYPE = {
    **dict.fromkeys((0x03, 0x04), "mp3float"),  # which reads all three layers
    **{0x0F: "aac", 0x11: "aac_latm", 0x81: "eac3", 0x84: "eac3", 0x87: "eac3"},
}


@dataclass(frozen=True)
class Track:
    """One elementary stream."""

    pid: int
    stream_type: int
    descriptor_bytes: bytes = b""
    is_of_blu_ray: bool = False

    @property
    def usual_type(self) -> int:
        """DigiCipher's video is MPEG-2 under another number."""
        is_digicipher = self.stream_type == _DIGICIPHER and not self.is_of_blu_ray
        return _MPEG_2 if is_digicipher else self.stream_type

    @property
    def is_video(self) -> bool:
        return self.usual_type in _VIDEO_TYPES or self._format in _VIDEO_FORMATS

    @property
    def is_sound(self) -> bool:
        tagged = not _SOUND_TAGS.isdisjoint(descriptors(self.descriptor_bytes))
        tagged |= self.is_of_blu_ray and self.stream_type in _BLU_RAY_SOUND
        return self.stream_type in _SOUND_TYPES or tagged or self._format in _SOUND_FORMATS

    @property
    def kind(self) -> str:
        found = descriptors(self.descriptor_bytes)
        if self.is_video or self.is_sound:
            return "video" if self.is_video else "sound"
        if self.stream_type == _SCTE_35 or _CUE_IDENTIFIER in found or self._format == b"CUEI":
            return "cues"
        if TELETEXT in found:
            return "teletext"
        return "subtitles" if SUBTITLING in found or self.stream_type == _SCTE_27 else "data"

    @property
    def sound_codec(self) -> str | None:
        """FFmpeg's name for its decoder."""
        if self.is_of_blu_ray and self.stream_type in _BLU_RAY_SOUND:
            return _BLU_RAY_SOUND[self.stream_type]
        tagged = filter(None, map(_CODEC_BY_TAG.get, descriptors(self.descriptor_bytes)))
        named = _CODEC_BY_TYPE.get(self.stream_type) or _CODEC_BY_FORMAT.get(self._format)
        return named or next(tagged, None)

    @property
    def language(self) -> str | None:
        code = descriptors(self.descriptor_bytes).get(_LANGUAGE, b"")[:3]
        return code.decode() if code.isalpha() else None

    @property
    def is_description(self) -> bool:
        """Whether it is audio description, by any of the ways in which broadcasters say so."""
        found = descriptors(self.descriptor_bytes)
        extension, ac_3 = found.get(_EXTENSION, b"").ljust(2), found.get(_ATSC_AC_3, b"").ljust(3)
        return (
            found.get(_LANGUAGE, b"")[3:4] == b"\3"
            or self.language in ("qad", "nar")
            or (extension[0] == _SUPPLEMENTARY_AUDIO and extension[1] >> 2 & 0x1F == 1)
            or ac_3[2] >> 5 == 2
        )

    @property
    def _format(self) -> bytes:
        return descriptors(self.descriptor_bytes).get(_REGISTRATION, b"")[:4]


@dataclass(frozen=True)
class Programme:
    number: int
    tracks: tuple[Track, ...]
    descriptor_bytes: bytes = b""
    pcr_pid: int | None = field(default=None, compare=False)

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
            body += bytes([track.usual_type]) + _pid_field(track.pid)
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
        self._pmts: dict[int, bytes] = {}
        self._pat_parts: dict[int, dict[int, int]] = {}
        self._joiners: dict[int, SectionJoiner] = {}

    @property
    def programmes(self) -> list[Programme]:
        """Those whose PMT has come, in the PAT's order."""
        return [self.by_number[number] for number in self.listed if number in self.by_number]

    def take(self, pid: int, packet: bytes) -> bool:
        """Whether the programmes have changed."""
        sections = self._joiners.setdefault(pid, SectionJoiner()).sections(packet)
        return sum(self.take_section(pid, section) for section in sections) > 0

    def take_section(self, pid: int, section: bytes) -> bool:
        number = int.from_bytes(section[3:5])
        if (pid, section[0]) == (_PAT_PID, _PAT):
            return self._take_pat(section)
        if section[0] == _PMT and self.listed.get(number) == pid:
            if number in self.by_number and self._pmts.get(number) == section:
                return False
            old, self._pmts[number] = self.by_number.get(number), section
            self.by_number[number] = _programme(number, body_of(section))
            return self.by_number[number] != old
        if (pid, section[0]) == (_SDT_PID, _SDT):
            self._take_names(body_of(section)[3:])
        return False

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
        self._pmts = {n: section for n, section in self._pmts.items() if n in listed}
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
    is_of_blu_ray = descriptors(body[4:end]).get(_REGISTRATION, b"")[:4] in (b"HDMV", b"HDPR")
    tracks = (
        Track(_pid(head[1:3]), head[0], rest, is_of_blu_ray) for head, rest in _entries(body[end:])
    )
    return Programme(number, tuple(tracks), body[4:end], _pid(body[:2]))


def _entries(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    """In a PMT and in an SDT alike: three bytes, a length, and so many bytes of descriptors."""
    at = 0
    while at + 5 <= len(data):
        end = at + 5 + length_at(data, at + 3)
        yield data[at : at + 3], data[at + 5 : end]
        at = end


def _pid(two_bytes: bytes) -> int:
    return int.from_bytes(two_bytes) & 0x1FFF


def _pid_field(pid: int) -> bytes:
    return (0xE000 | pid).to_bytes(2)


def _with_length(data: bytes) -> bytes:
    return (0xF000 | len(data)).to_bytes(2) + data
