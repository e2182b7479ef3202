"""The checks of a transport stream's tables, and what those tables say of each PID."""

from collections import defaultdict

from markwatch_common.media.carriage import Check, Fault
from markwatch_common.media.transport.checks.faults import Faults
from markwatch_common.media.transport.packets import NULL_PID
from markwatch_common.media.transport.sections import (
    SectionJoiner,
    all_descriptors,
    body_of,
    has_right_crc,
)
from markwatch_common.media.transport.tables import Tables

ATSC_PID = 0x1FFB
NAMES = {0: "PAT", 1: "CAT", 0x10: "NIT", 0x11: "SDT", 0x12: "EIT", 0x13: "RST", 0x14: "TDT"}
NAMES |= {ATSC_PID: "PSIP", NULL_PID: "stuffing"}

_TABLE_SECONDS, _SHORTEST_SECONDS = 0.5, 0.025
_CA_DESCRIPTOR, _STUFFING_TABLE, _TOT = 0x09, 0x72, 0x73
_ALLOWED = {
    0x00: (Check.PAT, {0}),
    0x01: (Check.CAT, {1}),
    0x10: (Check.NIT, {0x40, 0x41, _STUFFING_TABLE}),
    0x11: (Check.SDT, {0x42, 0x46, 0x4A, _STUFFING_TABLE}),
    0x12: (Check.EIT, {*range(0x4E, 0x70), _STUFFING_TABLE}),
    0x14: (Check.TDT, {0x70, _TOT, _STUFFING_TABLE}),
}
"""For each PID of tables: its check, and the table ids that it may carry."""
_OF_PMT = Check.PMT, None
_DVB_DUE = {(0x10, 0x40): 10, (0x11, 0x42): 2, (0x12, 0x4E): 2, (0x14, 0x70): 30}
_DUE_ONCE_SEEN = {0x41: 10, 0x46: 10, 0x4A: 10, 0x4F: 10, _TOT: 30}
_MAX_REMEMBERED = 8192


class Psi:
    def __init__(self, faults: Faults, *, is_segmented: bool) -> None:
        """Tables need come only once in a segment, so there they are not timed."""
        self.tables = Tables()
        self.has_cat = self.has_dvb = False
        self.conditional_access: set[int] = set()
        """The PIDs that the CAT lists."""
        self._faults, self.is_segmented = faults, is_segmented
        self._joiners: defaultdict[int, SectionJoiner] = defaultdict(SectionJoiner)
        self._listed: set[int] = set()
        self._pmt_pids: set[int] = set()
        """The PMTs that the PAT lists, and those of them that are timed."""
        self._seen_at: dict[tuple[int, bytes], float] = {}
        if not self.is_segmented:
            faults.expect((0, 0), Fault(Check.PAT, 0), _TABLE_SECONDS)

    @property
    def pids(self) -> set[int]:
        """Those that `take` wants."""
        return {*_ALLOWED, *self.tables.listed.values()}

    def forget(self, pid: int | None = None) -> None:
        """A section that has lost a packet has no error of its own."""
        for one in list(self._joiners) if pid is None else [pid]:
            self._joiners.pop(one, None)

    def take(self, pid: int, packet: bytes, exact_seconds: float | None) -> bool:
        """Whether the programmes have changed. The time is exact only at a constant rate."""
        check, allowed = _OF_PMT if pid in self._listed else _ALLOWED.get(pid, _OF_PMT)
        if packet[3] & 0xC0:
            if check in (Check.PAT, Check.PMT):
                self._faults.add(check, pid)
            return False
        changed = False
        for section in self._joiners[pid].cut(packet):
            table = section[0]
            if (section[1] & 0x80 or table == _TOT) and not has_right_crc(section):
                self._faults.add(Check.CRC, pid)
            elif allowed is not None and table not in allowed:
                self._faults.add(check, pid)
            else:
                self._faults.saw((pid, table))
                if pid >= 0x10 and allowed and not self.is_segmented:
                    self._take_service_information(pid, section, exact_seconds)
                elif len(section) >= 12 and section[5] & 1:
                    changed |= self._take_programme_table(pid, section)
        return changed

    def _take_programme_table(self, pid: int, section: bytes) -> bool:
        if pid == 1:
            self.has_cat = True
            self.conditional_access |= conditional_access_in(body_of(section))
            return False
        if not self.tables.take_section(pid, section):
            return False
        # A multiplex that was filtered still lists the programmes that were taken out of it.
        listed = self.tables.listed
        self._listed = set(listed.values()) - {0, 1}
        due = {listed[number] for number in self.tables.by_number} or set(listed.values())
        for gone in self._pmt_pids - due:
            self._faults.cancel((gone, 2))
        for one in due if not self.is_segmented else ():
            self._faults.expect((one, 2), Fault(Check.PMT, one), _TABLE_SECONDS)
        self._pmt_pids = due
        return True

    def _take_service_information(self, pid: int, section: bytes, seconds: float | None) -> None:
        if not self.has_dvb:
            self.has_dvb = True
            for key, limit in _DVB_DUE.items():
                self._faults.expect(key, Fault(_ALLOWED[key[0]][0], key[0]), limit)
        if (limit := _DUE_ONCE_SEEN.get(section[0], 0)) != 0:
            self._faults.expect((pid, section[0]), Fault(Check.SI_REPETITION, pid), limit)
        if seconds is None or section[0] == _STUFFING_TABLE:
            return
        # The same section: by table, extension, number and, in an EIT, transport stream.
        name = pid, section[:1] + (section[3:5] + section[6:7] + section[8:10]) * (section[1] >> 7)
        if 0 <= seconds - self._seen_at.get(name, -1) < _SHORTEST_SECONDS:
            self._faults.add(Check.SI_REPETITION, pid)
        if len(self._seen_at) >= _MAX_REMEMBERED:
            self._seen_at.clear()
        self._seen_at[name] = seconds


def conditional_access_in(descriptor_bytes: bytes) -> set[int]:
    found = all_descriptors(descriptor_bytes)
    return {int.from_bytes(one[2:4]) & NULL_PID for tag, one in found if tag == _CA_DESCRIPTOR}
