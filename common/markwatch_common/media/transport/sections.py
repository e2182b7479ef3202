"""PSI sections: joining them from packets, and writing them."""

import zlib
from collections.abc import Iterator

from markwatch_common.media.delivery.framing import PACKET_BYTES, SYNC
from markwatch_common.media.transport.packets import payload_of, starts_unit

_HEADER_BYTES, _CRC_BYTES = 8, 4
_STUFFING = 0xFF
MIRRORED = bytes(int(f"{value:08b}"[::-1], 2) for value in range(256))


class SectionJoiner:
    """For one PID. A section that lost a packet fails its checksum, and is passed over."""

    def __init__(self) -> None:
        self._begun = b""

    def sections(self, packet: bytes) -> Iterator[bytes]:
        """Those that end in this packet, are whole, and are in force now."""
        for section in self.cut(packet):
            if (
                len(section) >= _HEADER_BYTES + _CRC_BYTES
                and has_right_crc(section)
                and section[5] & 1
            ):
                yield section

    def cut(self, packet: bytes) -> Iterator[bytes]:
        """All that end in this packet."""
        payload = payload_of(packet)
        if payload and starts_unit(packet):
            first = 1 + payload[0]
            if self._begun:
                yield from self._take(self._begun + payload[1:first])
            yield from self._take(payload[first:])
        elif self._begun:
            yield from self._take(self._begun + payload)

    def _take(self, data: bytes) -> Iterator[bytes]:
        while len(data) >= 3 and data[0] != _STUFFING:
            if (size := 3 + length_at(data, 1)) > len(data):
                break
            section, data = data[:size], data[size:]
            yield section
        self._begun = b"" if data[:1] == bytes([_STUFFING]) else data


def length_at(data: bytes, at: int) -> int:
    return int.from_bytes(data[at : at + 2]) & 0xFFF


def body_of(section: bytes) -> bytes:
    return section[_HEADER_BYTES:-_CRC_BYTES]


def has_right_crc(section: bytes) -> bool:
    return _crc(section[:-_CRC_BYTES]) == section[-_CRC_BYTES:]


def all_descriptors(data: bytes) -> Iterator[tuple[int, bytes]]:
    at = 0
    while at + 2 <= len(data):
        yield data[at], data[at + 2 : at + 2 + data[at + 1]]
        at += 2 + data[at + 1]


def descriptors(data: bytes) -> dict[int, bytes]:
    """The first of each tag."""
    found: dict[int, bytes] = {}
    for tag, content in all_descriptors(data):
        found.setdefault(tag, content)
    return found


def as_packets(pid: int, table: int, number: int, body: bytes) -> bytes:
    size = _HEADER_BYTES - 3 + len(body) + _CRC_BYTES
    section = bytes([table]) + (0xB000 | size).to_bytes(2) + number.to_bytes(2) + b"\xc1\0\0" + body
    data, room = b"\0" + section + _crc(section), PACKET_BYTES - 4
    return b"".join(
        bytes([SYNC, 0x40 * (not at) | pid >> 8, pid & 0xFF, 0x10 | at // room % 16])
        + data[at : at + room].ljust(room, bytes([_STUFFING]))
        for at in range(0, len(data), room)
    )


def _crc(data: bytes) -> bytes:
    """MPEG's CRC-32 is zlib's with the bits in the other order, and without the last inversion."""
    mirrored = zlib.crc32(data.translate(MIRRORED)) ^ 0xFFFFFFFF
    return mirrored.to_bytes(4, "little").translate(MIRRORED)
