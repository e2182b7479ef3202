"""Splits a multiplex (MPTS) into its programmes, so that it is read only once."""

from collections import Counter, defaultdict

from markwatch_common.media.delivery import framing
from markwatch_common.media.transport import packets
from markwatch_common.media.transport.tables import Tables


class Multiplex:
    def __init__(self) -> None:
        self._framer = framing.Framer()
        self._tables = Tables()
        self._owners: dict[int, list[tuple[int, bool]]] = {}
        """By PID: each programme that has it, and whether as its video, or a radio's sound."""
        self._carried: set[int] = set()
        self._bytes, self._bytes_of = 0, Counter[int]()

    def share_of(self, number: int) -> float:
        return self._bytes_of[number] / max(self._bytes, 1)

    def split(self, chunk: bytes) -> dict[int, bytes]:
        """A transport stream for each programme that has begun."""
        by_programme: defaultdict[int, list[bytes]] = defaultdict(list)
        for packet in self._framer.packets(chunk):
            if (pid := packets.pid_of(packet)) in self._tables.pids:
                if not packets.is_errored(packet) and self._tables.take(pid, packet):
                    self._follow_tables()
                for number in self._carried:
                    by_programme[number].append(packet)
            for number, is_lead in self._owners.get(pid, ()):
                if is_lead and not packets.is_errored(packet):
                    self._carried.add(number)
                if number in self._carried:
                    by_programme[number].append(packet)
        self._bytes += len(chunk)
        self._bytes_of.update(
            {n: len(own) * framing.PACKET_BYTES for n, own in by_programme.items()}
        )
        return {number: b"".join(own) for number, own in by_programme.items()}

    def _follow_tables(self) -> None:
        self._owners = {}
        for programme in self._tables.programmes:
            if (lead := programme.video or next(iter(programme.sound), None)) is not None:
                for pid in {programme.pcr_pid or 0, *(one.pid for one in programme.tracks)}:
                    self._owners.setdefault(pid, []).append((programme.number, pid == lead.pid))
        for pid in (packets.NULL_PID, *self._tables.pids):
            self._owners.pop(pid, None)
