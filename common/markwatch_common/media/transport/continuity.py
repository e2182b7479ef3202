"""Counts the packets that are missing from one PID, by their continuity counter."""

from collections import deque
from functools import lru_cache
from itertools import cycle, takewhile

from markwatch_common.media.delivery.framing import SYNC
from markwatch_common.media.transport.packets import (
    DISCONTINUITY,
    adaptation_flags,
    payload_of,
    starts_unit,
)

DUPLICATE, RESTART = -1, -2

_RANDOM_ACCESS = 0x40
_OPTIONAL_FIELDS = 0x1F
COUNTER_SPAN = 16


class Continuity:
    def __init__(self) -> None:
        self._last: bytes | None = None
        self._before_last: bytes | None = None

    def forget(self) -> None:
        """The next packet may have any number."""
        self._last = None

    def missing_before(self, packet: bytes) -> int:
        """How many, modulo 16; or DUPLICATE; or RESTART where counter and clock may begin anew."""
        flags = adaptation_flags(packet)
        if not packet[3] & 0x10:  # only a packet with a payload counts
            self._last = None if flags & DISCONTINUITY else self._last
            return RESTART if flags & DISCONTINUITY else 0
        last, self._last = self._last, packet
        if last is None or not (missing := (packet[3] - last[3] - 1) % COUNTER_SPAN):
            return RESTART if flags & DISCONTINUITY else 0
        self._before_last = last
        if missing == COUNTER_SPAN - 1 and payload_of(packet) == payload_of(last):
            return DUPLICATE
        # Segments and files that are joined end to end begin with a key frame, numbered 0.
        begins_anew = starts_unit(packet) and flags & _RANDOM_ACCESS and not packet[3] & 0x0F
        return RESTART if flags & DISCONTINUITY or begins_anew else missing

    def take_plain(self, waiting: deque[bytes], pid: int) -> list[bytes]:
        """From the front, the packets that go on with a PES packet and need no checks: no
        flag, no adaptation field and no gap. They are nearly all."""
        if (last := self._last) is None:
            return []
        are_plain = map(bytes.startswith, waiting, cycle(_plain_headers(pid, last[3] & 0x0F)))
        taken = [waiting.popleft() for _ in list(takewhile(bool, are_plain))]
        self._last = taken[-1] if taken else last
        return taken

    def is_between_units(self) -> bool:
        return self._last is not None and is_padded(self._last)

    def unit_had_ended(self) -> bool:
        """Whether the packet before the latest gap was padded, as only a unit's last one is."""
        return self._before_last is not None and is_padded(self._before_last)


@lru_cache(maxsize=1024)
def _plain_headers(pid: int, last_counter: int) -> list[bytes]:
    """For one whole turn of the counter."""
    counters = ((last_counter + 1 + n) % COUNTER_SPAN for n in range(COUNTER_SPAN))
    return [bytes([SYNC, pid >> 8, pid & 0xFF, 0x10 | counter]) for counter in counters]


def is_padded(packet: bytes) -> bool:
    return bool(packet[3] & 0x20) and not adaptation_flags(packet) & _OPTIONAL_FIELDS
