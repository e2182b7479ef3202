"""The compiled part of the checks: all that each packet's header tells."""

import numpy as np
from numpy.typing import NDArray

from markwatch_common.arrays import Samples
from markwatch_common.runtime.compiled import kernel

Counters = NDArray[np.int64]

PACKETS, STAMPS, SCRAMBLED, WANTED, COUNTER, REPEATS, TAIL = range(7)
"""The columns of a PID's row. `COUNTER` is 0 if unknown, and else the last one plus 1."""
BAD_SYNC, LOST_SYNC, ERRORED, BROKEN, SECTION, PCR, NEW_PCR = range(7)
"""The kinds of event. `NEW_PCR` follows a signalled discontinuity. The value of `BROKEN` is 1 where
the counter begins anew with a unit, as it does where two files are joined."""
MAX_EVENTS = 256

_SYNC, _NULL_PID, _PACKET_BYTES = 0x47, 0x1FFF, 188


def new_rows() -> Counters:
    return np.zeros((_NULL_PID + 1, 8), np.int64)


@kernel
def scan(
    data: Samples,
    at: int,
    stride: int,
    clock_pid: int,
    is_lenient: bool,
    rows: Counters,
    events: Counters,
) -> tuple[int, int]:
    """Up to the next PCR of `clock_pid`, a PAT or a loss of sync. Gives the place reached, and
    the number of events, each a row of kind, PID, place and value.

    `is_lenient` lets a counter begin anew with a unit, as it does in many packagers' segments.
    """
    count, stream = 0, rows[_NULL_PID]  # whose last column holds the run of bad sync bytes
    while at + _PACKET_BYTES <= len(data) and count < MAX_EVENTS - 3:
        place, at = at, at + stride
        pid = (np.int64(data[place + 1]) & 0x1F) << 8 | np.int64(data[place + 2])
        if data[place] != _SYNC:
            stream[7] += 1
            events[count] = (LOST_SYNC if stream[7] > 1 else BAD_SYNC, -1, place, 0)
            count += 1
            if stream[7] > 1:
                break
            continue
        stream[7], row, control = 0, rows[pid], np.int64(data[place + 3])
        if data[place + 1] & 0x80:  # nothing else in it can be trusted
            events[count], row[COUNTER] = (ERRORED, pid, place, 0), 0
            count += 1
            continue
        row[PACKETS] += 1
        if pid == _NULL_PID:
            continue
        length = np.int64(data[place + 4]) + 1 if control & 0x20 else 0
        flags = np.int64(data[place + 5]) if length > 1 else 0
        starts, is_repeated = data[place + 1] & 0x40 != 0, False
        if flags & 0x80:
            row[COUNTER] = 0
        if control & 0x10:
            counter, tail = control & 0x0F, np.int64(0)
            for byte in range(place + 181, place + _PACKET_BYTES):
                tail = tail << 8 | np.int64(data[byte])
            is_repeated = row[COUNTER] == counter + 1 and row[TAIL] == tail
            row[REPEATS] = row[REPEATS] + 1 if is_repeated else 0
            is_in_order = row[COUNTER] == 0 or row[COUNTER] % 16 == counter or row[REPEATS] == 1
            if not (is_in_order or (is_lenient and starts and (counter < 2 or row[WANTED] != 0))):
                events[count] = (BROKEN, pid, place, np.int64(starts and counter == 0))
                count += 1
            row[COUNTER], row[TAIL] = counter + 1, tail
            row[SCRAMBLED] += control & 0xC0 != 0
            pes = place + 4 + length
            if row[WANTED] and not is_repeated:
                events[count] = (SECTION, pid, place, 0)
                count += 1
                if pid == 0 and not flags & 0x10:  # a new PAT makes other PIDs wanted
                    break
            elif control & 0xC0 or (starts and length < 176 and data[pes + 7] & 0x80):
                row[STAMPS] += 1  # a scrambled one may have a timestamp that we cannot see
        if flags & 0x10 and length > 7 and not is_repeated:
            field = np.int64(0)
            for byte in range(place + 6, place + 12):
                field = field << 8 | np.int64(data[byte])
            ticks = (field >> 15) * 300 + (field & 0x1FF)
            events[count] = (NEW_PCR if flags & 0x80 else PCR, pid, place, ticks)
            count += 1
            if pid == clock_pid or clock_pid < 0:
                break
    return at, count
