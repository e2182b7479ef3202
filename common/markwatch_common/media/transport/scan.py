"""Scans a transport stream's beginning for its tables, and for the PIDs that it really carries."""

from collections import Counter
from collections.abc import Iterable

from markwatch_common.media.transport import packets
from markwatch_common.media.transport.tables import PRIVATE_DATA, Programme, Tables, Track

MAX_PACKETS = 200_000
"""So many are kept while the tables are awaited: 38 MB, or 3 s of a full multiplex."""

_ENOUGH_UNITS = 60  # of one PID: a second or two of pictures, and tables repeat twice a second


class Scan:
    def __init__(self, tables: Tables | None = None) -> None:
        self.tables = tables or Tables()
        self.packets: list[bytes] = []
        self._carried: Counter[int] = Counter()
        self._scrambled: Counter[int] = Counter()
        self._units: Counter[int] = Counter()
        self._picture_pid: int | None = None
        self.is_over = False
        """Whether what has not come by now is not to be expected."""

    def take(self, packet: bytes) -> None:
        self.packets.append(packet)
        self.is_over |= len(self.packets) >= MAX_PACKETS
        if packets.is_errored(packet):
            return
        if (pid := packets.pid_of(packet)) in self.tables.pids:
            self.tables.take(pid, packet)
            return
        scrambled = packets.is_scrambled(packet)
        self._carried[pid] += 1
        self._scrambled[pid] += scrambled
        if self._picture_pid is None and packets.begins_picture(packet):
            self._picture_pid = pid
        if packets.starts_unit(packet) and (scrambled or packets.begins_picture(packet)):
            self._units[pid] += 1
            self.is_over |= self._units[pid] >= _ENOUGH_UNITS

    def extend(self) -> None:
        self._units.clear()
        self.is_over = False

    def carried_video(self, programme: Programme) -> Track | None:
        """As `Programme.video`, or the video that no table names."""
        video = programme.video if programme.number else programme.tracks[0]
        return video if self.carries(video) else None

    def clear_packets_of(self, tracks: Iterable[Track]) -> bytes:
        pids = {track.pid for track in tracks if not self.is_scrambled(track)}
        return b"".join(packet for packet in self.packets if packets.pid_of(packet) in pids)

    def carries(self, track: Track | None) -> bool:
        return track is not None and track.pid in self._carried

    def is_scrambled(self, track: Track | None) -> bool:
        return track is not None and 2 * self._scrambled[track.pid] > self._carried[track.pid]

    def first_with_video(self) -> Programme | None:
        """None while an earlier programme may yet prove to have video."""
        for number in self.tables.listed:
            programme = self.tables.by_number.get(number)
            if programme is not None and self.carries(programme.video):
                return programme
            if not self.is_over and (programme is None or programme.video is not None):
                return None
        return None

    def unlisted_video(self) -> Track | None:
        """Video that no table names. FFmpeg tells its codec from its bytes."""
        return None if self._picture_pid is None else Track(self._picture_pid, PRIVATE_DATA)
