"""Recognises a transport stream's bytes, and finds the packets in them."""

import numpy as np

PACKET_BYTES = 188
SYNC = 0x47
SNIFF_BYTES = 2048
"""How much of a file `is_transport` needs."""

_STRIDES = (188, 192, 204)  # bare; behind a Blu-ray's timestamp; before DVB's parity
_RUN = 5
SYNC_BYTES = _RUN * max(_STRIDES)
"""How much `find_sync` may need."""
_SYNC_BYTE = bytes([SYNC])
_PACKET = np.dtype((np.void, PACKET_BYTES))  # NumPy cuts bytes up faster than slicing does


def is_transport(head: bytes) -> bool:
    """A flat picture can have the sync byte everywhere, which a transport stream does not."""
    found = find_sync(head[:SNIFF_BYTES], 0)
    return found is not None and not head.startswith(b"YUV4MPEG")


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
                if (sync := find_sync(data, at)) is None:
                    at = max(at, len(data) - SYNC_BYTES)
                    break
                at, self._stride = sync
            elif data[at] == SYNC:
                heads = data[at : len(data) - PACKET_BYTES + 1 : self._stride]
                count = len(heads) - len(heads.lstrip(_SYNC_BYTE))
                found += np.ndarray(count, _PACKET, data, at, (self._stride,)).tolist()
                at += count * self._stride
            else:
                # The last packet was short, so the next begins inside what was taken for it.
                at, self._stride = max(at - self._stride + 1, 0), None
        self._rest, self._skip = data[at:], max(at - len(data), 0)
        return found


def find_sync(data: bytes, at: int) -> tuple[int, int] | None:
    """Where a run of packets begins, and how far apart they are."""
    while (at := data.find(SYNC, at)) >= 0:
        for stride in _STRIDES:
            run = data[at : at + _RUN * stride : stride]
            if run.count(SYNC) == _RUN and data.count(SYNC, at, at + stride) < stride // 4:
                return at, stride
        at += 1
    return None
