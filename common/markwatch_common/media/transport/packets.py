"""Finds the packets in a transport stream's bytes, and reads their headers."""

PACKET_BYTES = 188
SYNC = 0x47
SNIFF_BYTES = 2048
"""How much of a file `is_transport` needs."""

_STRIDES = (188, 192, 204)  # bare; behind a Blu-ray's timestamp; before DVB's parity
_RUN = 5
_SYNC_BYTE = bytes([SYNC])


def is_transport(head: bytes) -> bool:
    """A flat picture can have the sync byte everywhere, which a transport stream does not."""
    found = _find_sync(head[:SNIFF_BYTES], 0)
    return found is not None and not head.startswith(b"YUV4MPEG")


def pid_of(packet: bytes) -> int:
    return (packet[1] & 0x1F) << 8 | packet[2]


def is_errored(packet: bytes) -> bool:
    """Whether the demodulator could not correct it, so that even its PID is in doubt."""
    return bool(packet[1] & 0x80)


def starts_unit(packet: bytes) -> bool:
    return bool(packet[1] & 0x40)


def is_scrambled(packet: bytes) -> bool:
    if packet[3] & 0xC0:
        return True
    pes = payload_of(packet) if starts_unit(packet) else b""
    return len(pes) > 6 and pes.startswith(b"\0\0\1") and pes[6] >> 6 == 2 and bool(pes[6] & 0x30)


def begins_picture(packet: bytes) -> bool:
    """Whether a PES packet of video begins in it."""
    pes = payload_of(packet) if starts_unit(packet) else b""
    return len(pes) > 3 and pes.startswith(b"\0\0\1") and pes[3] >> 4 == 0xE


def adaptation_flags(packet: bytes) -> int:
    return packet[5] if packet[3] & 0x20 and packet[4] else 0


def payload_of(packet: bytes) -> bytes:
    if not packet[3] & 0x10:
        return b""
    return packet[5 + packet[4] :] if packet[3] & 0x20 else packet[4:]


class Framer:
    """Takes bytes that are cut anywhere. Between calls it keeps at most about a kilobyte."""

    def __init__(self) -> None:
        self._rest = b""
        self._skip = 0
        self._stride: int | None = None

    def packets(self, chunk: bytes) -> list[bytes]:
        data, found = self._rest + chunk, []
        at = self._skip
        while at + PACKET_BYTES <= len(data):
            if self._stride is None:
                if (sync := _find_sync(data, at)) is None:
                    at = max(at, len(data) - _RUN * max(_STRIDES))
                    break
                at, self._stride = sync
            elif data[at] == SYNC:
                heads = data[at : len(data) - PACKET_BYTES + 1 : self._stride]
                end = at + self._stride * (len(heads) - len(heads.lstrip(_SYNC_BYTE)))
                found += [data[n : n + PACKET_BYTES] for n in range(at, end, self._stride)]
                at = end
            else:
                # The last packet was short, so the next begins inside what was taken for it.
                at, self._stride = max(at - self._stride + 1, 0), None
        self._rest, self._skip = data[at:], max(at - len(data), 0)
        return found


def _find_sync(data: bytes, at: int) -> tuple[int, int] | None:
    """Where a run of packets begins, and how far apart they are."""
    while (at := data.find(SYNC, at)) >= 0:
        for stride in _STRIDES:
            run = data[at : at + _RUN * stride : stride]
            if run.count(SYNC) == _RUN and data.count(SYNC, at, at + stride) < stride // 4:
                return at, stride
        at += 1
    return None
