"""What each PID is, and the checks of whether it comes when it should."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from markwatch_common.media.carriage import Check, Fault, PidFacts
from markwatch_common.media.delivery.framing import PACKET_BYTES
from markwatch_common.media.transport.checks import headers
from markwatch_common.media.transport.checks.faults import Faults
from markwatch_common.media.transport.checks.psi import ATSC_PID, NAMES, Psi, conditional_access_in
from markwatch_common.media.transport.packets import NULL_PID
from markwatch_common.media.transport.tables import Programme

MAX_LISTED = 256
UNLISTED = "unlisted"

_ABSENT_SECONDS, _UNSTAMPED_SECONDS, _UNLISTED_SECONDS, _NO_CAT_SECONDS = 5.0, 0.7, 0.5, 10.0
_RATE_SECONDS = 2.0


class Pids:
    def __init__(self, rows: headers.Counters, psi: Psi, faults: Faults) -> None:
        self._rows, self._psi, self._faults = rows, psi, faults
        self._kinds: dict[int, str] = {}
        self._owners: dict[int, tuple[int, ...]] = {}
        self._steady: dict[int, list[int]] = {}
        """Those of video and sound, each with its packets and timestamps at the last tick."""
        self._unlisted_since: dict[int, float] = {}
        self._counted = self._before = self._reviewed = (0.0, rows[:, headers.PACKETS].copy())
        self._scrambled = 0

    def follow_tables(self) -> None:
        tables, owners = self._psi.tables, defaultdict(list)
        self._kinds = dict.fromkeys(tables.listed.values(), "PMT")
        for number, pid in tables.listed.items():
            owners[pid].append(number)
        for programme in tables.programmes:
            for pid, kind in dict(_pids_of(programme)).items():
                self._kinds[pid] = kind
                owners[pid].append(programme.number)
        self._owners = {pid: tuple(numbers) for pid, numbers in owners.items()}
        self._rows[:, headers.WANTED] = 0
        self._rows[list(self._psi.pids), headers.WANTED] = 1
        self._follow_steady()

    def tick(self, now: float) -> None:
        for pid, last in self._steady.items():
            packets, stamps = self._rows[pid, :2].tolist()
            if packets != last[0]:
                self._faults.saw((Check.PID, pid))
            if stamps != last[1]:
                self._faults.saw((Check.PTS, pid))
            last[:] = packets, stamps
        if now - self._reviewed[0] >= _UNLISTED_SECONDS:
            self._review(now)

    def facts(self, now: float) -> tuple[PidFacts, ...]:
        """With the bitrates of the last two to four seconds."""
        counts = self._rows[:, headers.PACKETS].copy()
        if now - self._counted[0] >= _RATE_SECONDS:
            self._before, self._counted = self._counted, (now, counts)
        seconds, recent = now - self._before[0], counts - self._before[1]
        # A programme that is carried has all its PIDs listed, however seldom they come.
        carried = {number for pid in self._steady for number in self._owners.get(pid, ())}
        listed = [
            pid
            for pid, kind in self._kinds.items()
            if counts[pid] or kind == "PMT" or not carried.isdisjoint(self._owners[pid])
        ]
        pids = sorted(
            {*np.flatnonzero(recent).tolist(), *listed}, key=lambda x: x not in self._kinds
        )
        return tuple(
            PidFacts(
                pid,
                self._kind_of(pid),
                self._owners.get(pid, ()),
                8 * PACKET_BYTES * int(recent[pid]) / seconds if seconds else None,
            )
            for pid in sorted(pids[:MAX_LISTED])
        )

    @property
    def stuffing_share(self) -> float | None:
        recent = self._rows[:, headers.PACKETS] - self._before[1]
        return float(recent[NULL_PID] / total) if (total := recent.sum()) else None

    def _kind_of(self, pid: int) -> str:
        if kind := self._kinds.get(pid) or NAMES.get(pid):
            return kind
        return (
            "EMM" if pid in self._psi.conditional_access else "reserved" if pid < 32 else UNLISTED
        )

    def _follow_steady(self) -> None:
        """Nothing is expected of a programme that has never been carried, or of sparse PIDs."""
        wanted: set[int] = set()
        for programme in self._psi.tables.programmes:
            own = [
                x.pid
                for x in programme.tracks
                if x.is_video or (x.is_sound and not x.is_description)
            ]
            if self._psi.is_segmented:  # its tables often list sound that travels apart
                own = [pid for pid in own if self._rows[pid, headers.PACKETS]]
            wanted.update(own if self._rows[own, headers.PACKETS].any() else ())
        for pid in self._steady.keys() - wanted:
            del self._steady[pid]
            self._faults.cancel((Check.PID, pid))
            self._faults.cancel((Check.PTS, pid))
        for pid in wanted - self._steady.keys():
            self._steady[pid] = [0, 0]
            for check, limit in ((Check.PID, _ABSENT_SECONDS), (Check.PTS, _UNSTAMPED_SECONDS)):
                self._faults.expect((check, pid), Fault(check, pid), limit)

    def _review(self, now: float) -> None:
        counts = self._rows[:, headers.PACKETS].copy()
        active = np.flatnonzero(counts != self._reviewed[1]).tolist()
        self._reviewed = now, counts
        if any(
            pid not in self._steady and self._kinds.get(pid) in ("video", "sound") for pid in active
        ):
            self._follow_steady()
        # ATSC lists its guide's PIDs in a table that is not read here.
        is_known = self._psi.tables.by_number and not counts[ATSC_PID]
        unlisted = [pid for pid in active if self._kind_of(pid) == UNLISTED] if is_known else []
        since = self._unlisted_since = {x: self._unlisted_since.get(x, now) for x in unlisted}
        for pid in unlisted:
            if now > since[pid]:
                self._faults.add(Check.UNREFERENCED_PID, pid)
                since[pid] = float("inf")
        scrambled = int(self._rows[active, headers.SCRAMBLED].sum())
        if scrambled > self._scrambled and not self._psi.has_cat:
            self._faults.expect((1, 1), Fault(Check.CAT, 1), _NO_CAT_SECONDS)
        else:
            self._faults.cancel((1, 1))
        self._scrambled = scrambled


def _pids_of(programme: Programme) -> Iterator[tuple[int, str]]:
    if programme.pcr_pid not in (None, NULL_PID):
        yield programme.pcr_pid or 0, "PCR"
    for loop in (programme.descriptor_bytes, *(one.descriptor_bytes for one in programme.tracks)):
        yield from ((pid, "ECM") for pid in conditional_access_in(loop))
    yield from ((track.pid, track.kind) for track in programme.tracks)
