"""Tells whether subtitles carry text, without decoding it."""

from collections.abc import Iterator
from typing import Protocol

from markwatch_common.media.carriage import TrackName
from markwatch_common.media.transport import packets
from markwatch_common.media.transport.sections import MIRRORED, descriptors
from markwatch_common.media.transport.tables import SUBTITLING, TELETEXT, Track

MAX_CAPTION_OFFSET = 4096
"""Captions come before a picture's slices, and are sought in so many of its first bytes."""

_MAX_UNIT_BYTES = 1 << 16
_SUBTITLE_PAGES, _OBJECT_DATA, _SEGMENT = (2, 5), 0x13, 0x0F
_UNIT_BYTES = 46
_STEADY_UNITS = 25  # PES packets in a row with no subtitle: some inserters send none in a pause


class TextReader(Protocol):
    names: tuple[TrackName, ...]
    is_steady: bool
    """Whether its PID has packets even while there is no text."""

    def take(self, packet: bytes) -> list[TrackName]:
        """The tracks that show text in this packet."""


def reader_of(track: Track) -> TextReader | None:
    found = descriptors(track.descriptor_bytes)
    if track.kind == "teletext":
        return _Teletext(track.pid, found[TELETEXT])
    if track.kind != "subtitles":
        return None
    return _Dvb(track.pid, found[SUBTITLING]) if SUBTITLING in found else _Scte(track)


def captions_in(picture: bytes) -> Iterator[tuple[str, bool | None]]:
    """Of a coded picture with caption data (ATSC A/53): whether each standard has text there.

    None is for one that has only padding, as it may in any pause.
    """
    if (at := picture.find(b"GA94\3", 0, MAX_CAPTION_OFFSET)) < 0 or at + 7 > len(picture):
        return
    data = picture[at + 7 : at + 7 + 3 * (picture[at + 5] & 0x1F)]
    valid = [data[n : n + 3] for n in range(0, len(data) - 2, 3) if data[n] & 4]
    old, new = ([one for one in valid if one[0] & 2 == kind] for kind in (0, 2))
    yield "CEA-608", any(one[1] & 0x7F > 0x20 for one in old) if old else None
    yield "CEA-708", any(one[0] & 3 == 2 and any(one[1:]) for one in new) if new else None


class _Scte:
    """SCTE 27 sends a section only for a subtitle."""

    is_steady = False

    def __init__(self, track: Track) -> None:
        self.names: tuple[TrackName, ...] = (TrackName("subtitles", track.language, track.pid),)

    def take(self, packet: bytes) -> list[TrackName]:
        return list(self.names) if packets.starts_unit(packet) else []


class _Dvb:
    """ETSI EN 300 743: text is a segment of object data for the track's page."""

    is_steady = False

    def __init__(self, pid: int, descriptor: bytes) -> None:
        entries = (descriptor[at : at + 8] for at in range(0, len(descriptor) - 7, 8))
        self._pages = {x[4:6]: TrackName("subtitles", _language(x), pid) for x in entries}
        self.names = tuple(dict.fromkeys(self._pages.values()))
        self._unit, self._at = bytearray(), _MAX_UNIT_BYTES

    def take(self, packet: bytes) -> list[TrackName]:
        payload, found = packets.payload_of(packet), []
        if packets.starts_unit(packet) and len(payload) > 8:
            self._unit, self._at = bytearray(), 11 + payload[8]
        if len(unit := self._unit) < _MAX_UNIT_BYTES:
            unit += payload
        while len(head := bytes(unit[self._at : self._at + 6])) == 6 and head[0] == _SEGMENT:
            self._at += 6 + int.from_bytes(head[4:])
            if head[1] == _OBJECT_DATA and head[2:4] in self._pages:
                found.append(self._pages[head[2:4]])
        return found


class _Teletext:
    """ETSI EN 300 472: text is a row that follows the header of the track's page."""

    def __init__(self, pid: int, descriptor: bytes) -> None:
        entries = (descriptor[at : at + 5] for at in range(0, len(descriptor) - 4, 5))
        self._pages = {
            (x[3] & 7, x[4]): TrackName(
                "teletext", _language(x), pid, f"page {x[3] & 7 or 8}{x[4]:02X}"
            )
            for x in entries
            if x[3] >> 3 in _SUBTITLE_PAGES
        }
        self._whole = None if self._pages else TrackName("teletext", _language(descriptor), pid)
        self.names = (self._whole,) if self._whole else tuple(self._pages.values())
        self._open: dict[int, int] = {}
        """Each magazine's page."""
        self.is_steady, self._idle_units = self._whole is not None, 0

    def take(self, packet: bytes) -> list[TrackName]:
        payload, found = packets.payload_of(packet), []
        first = 10 + payload[8] if packets.starts_unit(packet) and len(payload) > 8 else 0
        for at in range(first, len(payload) - _UNIT_BYTES + 1, _UNIT_BYTES):
            if payload[at] not in (2, 3):
                continue
            line = payload[at + 4 : at + _UNIT_BYTES].translate(MIRRORED)
            magazine, row = (address := _unhammed(line[:2])) & 7, address >> 3
            if row == 0:
                self._open[magazine] = _unhammed(line[2:4])
            elif row <= 24 and any(letter & 0x7F > 0x20 for letter in line[2:]):
                name = self._whole or self._pages.get((magazine, self._open.get(magazine, -1)))
                found += [name] if name else []
        self._idle_units = 0 if found else self._idle_units + packets.starts_unit(packet)
        self.is_steady |= self._idle_units >= _STEADY_UNITS
        return found


def _unhammed(two: bytes) -> int:
    """Hamming 8/4 has its data in every other bit."""
    bits = int.from_bytes(two, "little")
    return sum((bits >> 2 * place + 1 & 1) << place for place in range(8))


def _language(entry: bytes) -> str | None:
    return entry[:3].decode() if entry[:3].isalpha() else None
