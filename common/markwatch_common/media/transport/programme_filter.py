"""Passes on one programme's packets, and notes where its video lost some."""

from collections import deque
from collections.abc import Sequence

from markwatch_common.media.delivery import framing
from markwatch_common.media.delivery.piece_queue import PacketCounts
from markwatch_common.media.delivery.pieces import Gap, Splice
from markwatch_common.media.transport import packets
from markwatch_common.media.transport.continuity import COUNTER_SPAN, DUPLICATE, RESTART, Continuity
from markwatch_common.media.transport.part import Discontinuity
from markwatch_common.media.transport.tables import Programme, Track

_SCRAMBLED_RUN = 20  # a few such packets among clear ones are broken headers
_MAX_DISCONTINUITIES = 4096  # they pile up only while nothing decodes
_LOST = Gap("packets were lost on the way")
_ERRORED = Gap("packets arrived with errors")
_WAS_SCRAMBLED = Gap("it was scrambled a moment ago")


class ProgrammeFilter:
    def __init__(
        self, programme: Programme, video: Track, sound: Sequence[Track], counts: PacketCounts
    ) -> None:
        self.passed = bytearray(programme.as_tables([video, *sound]))
        """The caller takes bytes from its front."""
        self.discontinuities: deque[Discontinuity] = deque(maxlen=_MAX_DISCONTINUITIES)
        self.pids = {track.pid for track in (video, *sound)}
        self._video_pid = video.pid
        self.pcr_pid = programme.pcr_pid if programme.pcr_pid != video.pid else None
        """Where a change of the clock is announced, if not with the video."""
        self._counts = counts
        self.continuity = Continuity()
        self._position = len(self.passed)
        self._unit_position: int | None = None
        """Where the video's latest PES packet began."""
        self.picture = b""
        """The packet in which it began."""
        self._gap_between: Gap | None = None
        """One that followed a whole picture, and so is blamed on whatever comes next."""
        self._scrambled_run = 0
        self._in_scrambled_unit = False

    @property
    def has_video(self) -> bool:
        return self._unit_position is not None

    @property
    def is_scrambled(self) -> bool:
        return self._scrambled_run >= _SCRAMBLED_RUN

    @property
    def passed_packets(self) -> int:
        return self._position // framing.PACKET_BYTES

    def take(self, pid: int, packet: bytes) -> None:
        if pid == self._video_pid:
            wanted = self._take_video(packet)
        else:
            wanted = not packets.is_errored(packet) and not packet[3] & 0xC0
        if wanted:
            self.passed += packet
            self._position += framing.PACKET_BYTES

    def take_plain(self, waiting: deque[bytes]) -> None:
        """A short cut for `take`, which leaves the first packet that needs a closer look."""
        is_odd = self._scrambled_run or self._in_scrambled_unit or self._gap_between
        if self._unit_position is not None and not is_odd:
            data = b"".join(self.continuity.take_plain(waiting, self._video_pid))
            self.passed += data
            self._position += len(data)

    def note_discontinuity(self, what: Gap | Splice) -> None:
        """What the protocol knows."""
        if isinstance(what, Splice):
            self.discontinuities.append(Discontinuity(self._position, what))
        elif what.ours or not 0 < what.packets < COUNTER_SPAN:
            self._counts.lost += what.packets * (not what.ours)
            if self._gap_between or self.continuity.is_between_units():
                self._gap_between = what
            else:
                self._note_loss(what, inside=True)
        else:
            return  # the counter will tell exactly whether the video was among them
        self.continuity.forget()

    def _take_video(self, packet: bytes) -> bool:
        if packet[1] & 0x80:
            self._counts.lost += 1
            self._note_loss(_ERRORED, inside=True)
            self.continuity.forget()
            return False
        missing = self.continuity.missing_before(packet)
        if missing == DUPLICATE:
            return False
        if missing == RESTART:
            self.discontinuities.append(Discontinuity(self._position, Splice()))
        elif missing:
            self._counts.lost += missing
            self._note_loss(_LOST, inside=not self.continuity.unit_had_ended())
        starts = packet[1] & 0x40
        if starts:  # a PES packet may be scrambled as a whole, which only its header says
            self._in_scrambled_unit = not packet[3] & 0xC0 and packets.is_scrambled(packet)
        if packet[3] & 0xC0 or self._in_scrambled_unit:
            if not self._scrambled_run:
                self._note_loss(_WAS_SCRAMBLED, inside=not starts)
            self._scrambled_run += 1
            return False
        if starts:
            self._unit_position, self._scrambled_run, self.picture = self._position, 0, packet
        elif self._scrambled_run < _SCRAMBLED_RUN and packet[3] & 0x10:
            self._scrambled_run = 0
        if self._gap_between is not None and packet[3] & 0x10:
            self._note_loss(self._gap_between, inside=not starts, must_show=True)
            self._gap_between = None
        return self._unit_position is not None

    def _note_loss(self, gap: Gap, *, inside: bool, must_show: bool = False) -> None:
        if self._unit_position is not None:  # a stream may be joined anywhere
            position = self._unit_position if inside else self._position
            self.discontinuities.append(Discontinuity(position, gap, inside, must_show))
