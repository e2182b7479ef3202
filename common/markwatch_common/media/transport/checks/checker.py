"""Runs all the checks on a transport stream's bytes, by the stream's own clock."""

import numpy as np

from markwatch_common.arrays import Samples
from markwatch_common.media.carriage import Check, Survey
from markwatch_common.media.delivery import framing
from markwatch_common.media.delivery.pieces import Gap, Splice
from markwatch_common.media.transport.checks import headers
from markwatch_common.media.transport.checks.faults import Faults
from markwatch_common.media.transport.checks.pcr import Pcr
from markwatch_common.media.transport.checks.pids import Pids
from markwatch_common.media.transport.checks.psi import ATSC_PID, Psi
from markwatch_common.media.transport.packets import NULL_PID

_MAX_CLOCKS = 256
_LOST_CLOCK_SECONDS = 0.3
_SURVEY_SECONDS, _SURVEY_PACKETS = 0.25, 10_000
_OF_DVB = (Check.NIT, Check.SI_REPETITION, Check.SDT, Check.EIT, Check.TDT)
_OF_PCR = (Check.PCR_REPETITION, Check.PCR_DISCONTINUITY)
_NEED_A_CLOCK = (*_OF_DVB, *_OF_PCR, Check.PID, Check.PTS, Check.UNREFERENCED_PID)


class Checker:
    """Its clock is one programme's PCR, so that a file and a live stream read alike."""

    def __init__(self, *, is_segmented: bool = False) -> None:
        self._is_segmented = is_segmented
        self._rows, self._events = headers.new_rows(), np.zeros((headers.MAX_EVENTS, 4), np.int64)
        self._faults = Faults()
        self._psi = Psi(self._faults, is_segmented=is_segmented)
        self._pids = Pids(self._rows, self._psi, self._faults)
        self._pids.follow_tables()
        self._pcrs: dict[int, Pcr] = {}
        self._rest, self._skip, self._stride = b"", 0, 0
        self._packets = self._tick_packets = 0
        """So far, and at the last tick."""
        self._now, self._clock_pid = 0.0, -1
        self._unticked: dict[int, float] = {}
        """By each other PCR's PID: the time that it has seen pass since the last tick."""
        self._was_constant = False
        self._survey: tuple[float, int, int, Survey] | None = None

    def take(self, piece: bytes | Gap | Splice) -> None:
        if not isinstance(piece, bytes):
            if isinstance(piece, Splice) or piece.ours or self._is_segmented:
                self._start_again()
            return
        data, at = self._rest + piece, self._skip
        samples = np.frombuffer(data, np.uint8)
        while at + framing.PACKET_BYTES <= len(data):
            if self._stride:
                at = self._scan(data, samples, at)
            elif (sync := framing.find_sync(data, at)) is not None:
                (at, self._stride), self._rows[NULL_PID, -1] = sync, 0
            else:
                at = max(at, len(data) - framing.SYNC_BYTES)
                break
        self._rest, self._skip = data[at:], max(at - len(data), 0)

    def survey(self, *, is_last: bool = False) -> Survey:
        """It is the same object until there is something new to tell."""
        faults = self._faults
        if self._survey and not is_last:
            seconds, packets, changes, survey = self._survey
            is_recent = self._now - seconds < _SURVEY_SECONDS
            if (
                is_recent
                and self._packets - packets < _SURVEY_PACKETS
                and changes == faults.changes
            ):
                return survey
        jitters = [one.jitter_seconds for one in self._pcrs.values()]
        survey = Survey(
            counts={one: faults.counts[one] if self._applies(one) else None for one in Check},
            tallies={one: n for one, n in faults.tallies.items() if self._applies(one.check)},
            lasting=frozenset(one for one in faults.lasting if self._applies(one.check)),
            pids=self._pids.facts(self._now),
            stuffing_share=self._pids.stuffing_share,
            pcr_jitter_seconds=max((one for one in jitters if one is not None), default=None),
        )
        self._survey = self._now, self._packets, faults.changes, survey
        return survey

    def _applies(self, check: Check) -> bool:
        is_atsc = bool(self._rows[ATSC_PID, headers.PACKETS])
        if check is Check.PCR_ACCURACY:
            return self._was_constant
        if (check in _OF_DVB and not self._psi.has_dvb) or (
            check in _NEED_A_CLOCK and not self._pcrs
        ):
            return False
        return not (is_atsc and check in (*_OF_DVB, Check.UNREFERENCED_PID))

    def _scan(self, data: bytes, samples: Samples, start: int) -> int:
        stride, first, add = self._stride, self._packets, self._faults.add
        at, count = headers.scan(
            samples, start, stride, self._clock_pid, self._is_segmented, self._rows, self._events
        )
        self._packets += (at - start) // stride
        for kind, pid, place, value in self._events[:count].tolist():
            number = first + (place - start) // stride
            if kind == headers.SECTION:
                packet = data[place : place + framing.PACKET_BYTES]
                if self._psi.take(pid, packet, self._exact_seconds(number)):
                    self._pids.follow_tables()
            elif kind in (headers.PCR, headers.NEW_PCR):
                self._take_pcr(pid, number, value, is_new=kind == headers.NEW_PCR)
            elif kind == headers.BROKEN:
                if value:  # no player minds it, so it is only counted
                    self._faults.counts[Check.CONTINUITY] += 1
                else:
                    add(Check.CONTINUITY, pid)
                self._psi.forget(pid)
                for pcr in self._pcrs.values():
                    pcr.note_loss()
            elif kind == headers.ERRORED:
                add(Check.TRANSPORT)
                self._psi.forget(pid)
            else:
                add(Check.SYNC_BYTE)
                if kind == headers.LOST_SYNC:
                    add(Check.SYNC_LOSS)
                    self._stride, at = 0, max(place - stride + 1, 0)
        # At a constant rate, time goes on even if every PCR has stopped.
        seconds = self._exact_seconds(self._packets)
        if seconds is not None and seconds - self._now > _LOST_CLOCK_SECONDS:
            self._tick(self._packets, seconds - self._now)
        return at

    def _take_pcr(self, pid: int, number: int, ticks: int, *, is_new: bool) -> None:
        if (pcr := self._pcrs.get(pid)) is None:
            if len(self._pcrs) >= _MAX_CLOCKS:
                return
            pcr = self._pcrs[pid] = Pcr(lambda check, count: self._faults.add(check, pid, count))
        if is_new:
            pcr.forget()
        passed = pcr.add(number, ticks, is_stuffed=bool(self._rows[NULL_PID, headers.PACKETS]))
        self._was_constant |= pcr.is_constant
        if pid != self._clock_pid:
            passed = self._unticked[pid] = self._unticked.get(pid, 0) + passed
            if self._clock_pid >= 0 and passed < _LOST_CLOCK_SECONDS:
                return
            self._clock_pid = pid
        exact = self._exact_seconds(number)
        self._tick(number, passed if exact is None else exact - self._now)

    def _exact_seconds(self, number: int) -> float | None:
        if (pcr := self._pcrs.get(self._clock_pid)) is None or not pcr.is_constant:
            return None
        return self._now + (number - self._tick_packets) * pcr.seconds_per_packet

    def _tick(self, number: int, passed: float) -> None:
        self._now, self._tick_packets = self._now + passed, number
        self._unticked.clear()
        self._pids.tick(self._now)
        self._faults.tick(self._now)

    def _start_again(self) -> None:
        """After a splice or a fault of our own, nothing need follow what came before."""
        self._rows[:, headers.COUNTER] = 0
        self._rest, self._skip, self._stride = b"", 0, 0
        self._psi.forget()
        self._faults.restart()
        for pcr in self._pcrs.values():
            pcr.forget()
