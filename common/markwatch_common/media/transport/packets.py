"""Reads the header of a transport stream's packet."""

NULL_PID = 0x1FFF
DISCONTINUITY = 0x80
"""Among the adaptation flags."""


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


def timestamp_of(pes: bytes) -> float | None:
    """The PTS at the start of a PES packet, in seconds."""
    if len(pes) < 14 or not pes[7] & 0x80:
        return None
    bits = int.from_bytes(pes[9:14])
    return ((bits >> 33 & 7) << 30 | (bits >> 17 & 0x7FFF) << 15 | bits >> 1 & 0x7FFF) / 90_000
