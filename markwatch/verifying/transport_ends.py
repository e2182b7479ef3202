"""How a transport stream's file begins and ends. It states no length, so nothing else shows a cut.

A muxer's file begins and ends with whole frames of every track. A capture of a running stream
begins and ends anywhere, though one that begins with a whole packet ends with one too.
"""

from pathlib import Path
from typing import NamedTuple

from markwatch_common.media.delivery.framing import (
    PACKET_BYTES,
    SNIFF_BYTES,
    SYNC,
    Framer,
    find_sync,
    is_transport,
)
from markwatch_common.media.transport import packets

_LOOKED_AT_BYTES = 1 << 20
"""At each end."""
_PES_START, _PES_HEADER_BYTES = b"\0\0\1", 6
_TIMESTAMP_BYTES = 4  # before each packet of a Blu-ray


class Ends(NamedTuple):
    is_capture: bool
    is_cut: bool


def ends_of(path: Path, *, ends_in_a_frame: bool) -> Ends | None:
    """None if it is no transport stream. Only a decoder knows if it `ends_in_a_frame`."""
    with path.open("rb") as file:
        head = file.read(_LOOKED_AT_BYTES)
        if not is_transport(head):
            return None
        file.seek(max(file.seek(0, 2) - _LOOKED_AT_BYTES, 0))
        tail = file.read(_LOOKED_AT_BYTES)
    if SYNC not in (head[0], head[_TIMESTAMP_BYTES]):
        return Ends(is_capture=True, is_cut=False)
    is_capture = _begins_ragged(head)
    is_ragged = not is_capture and (ends_in_a_frame or _ends_in_a_pes(tail))
    return Ends(is_capture, is_ragged or _ends_in_a_packet(tail))


def _carrying(data: bytes) -> list[bytes]:
    found = Framer().packets(data)
    return [x for x in found if packets.pid_of(x) != packets.NULL_PID and packets.payload_of(x)]


def _begins_pes(packet: bytes) -> bool:
    return packets.starts_unit(packet) and packets.payload_of(packet).startswith(_PES_START)


def _begins_ragged(head: bytes) -> bool:
    seen = set[int]()
    for packet in _carrying(head):
        if (pid := packets.pid_of(packet)) not in seen:
            is_before_the_pat = _begins_pes(packet) and 0 not in seen
            if is_before_the_pat or not packets.starts_unit(packet):
                return True
            seen.add(pid)
    return False


def _ends_in_a_packet(tail: bytes) -> bool:
    last = tail[-SNIFF_BYTES:]
    if (found := find_sync(last, 0)) is None:
        return True
    at, stride = found
    lead = _TIMESTAMP_BYTES * (stride == PACKET_BYTES + _TIMESTAMP_BYTES)
    return (len(last) - at + lead) % stride != 0


def _ends_in_a_pes(tail: bytes) -> bool:
    """Only of one that states its length, as those of sound do."""
    lacking: dict[int, int] = {}
    for packet in _carrying(tail):
        pid, payload = packets.pid_of(packet), packets.payload_of(packet)
        if _begins_pes(packet):
            stated = int.from_bytes(payload[4:_PES_HEADER_BYTES])
            lacking[pid] = stated and stated + _PES_HEADER_BYTES
        lacking[pid] = lacking.get(pid, 0) - len(payload)
    return any(count > 0 for count in lacking.values())
