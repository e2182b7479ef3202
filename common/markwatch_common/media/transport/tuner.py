"""Follows one programme through a transport stream, whatever its tables do."""

import logging
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import av
from av.container import InputContainer

from markwatch_common.errors import MediaError, ScrambledError, it, its
from markwatch_common.media.delivery import framing
from markwatch_common.media.delivery.containers import open_container
from markwatch_common.media.delivery.piece_queue import PieceQueue
from markwatch_common.media.delivery.pieces import Gap, Splice
from markwatch_common.media.transport import packets
from markwatch_common.media.transport.observer import Observer
from markwatch_common.media.transport.part import Part
from markwatch_common.media.transport.programme_filter import ProgrammeFilter
from markwatch_common.media.transport.scan import Scan
from markwatch_common.media.transport.tables import Programme, Tables, Track

_REPORT_SECONDS = 0.5

_log = logging.getLogger(__name__)


class SoundSink(Protocol):
    pids: set[int]
    """Those that it wants. It is changed in place."""

    def follow_tracks(self, tracks: Sequence[Track]) -> None: ...

    def add_transport_packet(self, pid: int, packet: bytes) -> None: ...


@dataclass
class Tuner:
    """Gives a `Part` for each stretch in which the programme's video keeps its PID and codec."""

    pieces: PieceQueue
    name: str
    wanted: int | None
    with_sound: bool
    sound_reader: SoundSink | None
    on_scrambled: Callable[[], None] | None
    """Without it, scrambled video is an error."""
    observer: Observer | None = None
    takes_radio: bool = False

    def __post_init__(self) -> None:
        self.number: int | None = None
        """The programme that is being read."""
        self.radio: Programme | None = None
        """The programme, if it has sound alone. There are no parts then: call `listen`."""
        self._reported_at = 0.0
        self._framer = framing.Framer()
        self._tables = Tables()
        self._waiting: deque[bytes] = deque()
        self._filter: ProgrammeFilter | None = None
        self._video: Track | None = None
        self._changed = False
        self._seen = 0
        """The packets of all programmes that have reached this filter."""

    @property
    def service(self) -> str | None:
        """That programme's name, once the tables have given it."""
        return self._tables.names.get(self.number or 0) or None

    def parts(self) -> Iterator[Part]:
        """Until the pieces are no longer a transport stream's. Read each part to its end."""
        while (choice := self._await_programme()) is not None:
            programme, video = choice
            is_first, self._video, self._changed = self._video is None, video, False
            sound = programme.sound if self.with_sound else ()
            self._filter = ProgrammeFilter(programme, video, sound, self.pieces.counts)
            self._seen = len(self._waiting)
            self._follow_tracks(programme)
            if not is_first:
                self._filter.note_discontinuity(Splice())
            if (container := self._open(probes_rate=is_first)) is not None:
                discontinuities = self._filter.discontinuities
                yield Part(container, is_transport=True, discontinuities=discontinuities)
            while self.read(framing.SNIFF_BYTES):  # whatever FFmpeg gave up on
                pass

    def listen(self) -> Iterator[float | None]:
        """Passes on a radio's packets. Gives its sound's timestamps, and None at a splice."""
        while (programme := self.radio) is not None and self.sound_reader is not None:
            if not self._waiting:
                if isinstance(self.pieces.peek(), Splice):
                    yield None
                if not self._fetch():
                    return
                continue
            pid = packets.pid_of(packet := self._waiting.popleft())
            if pid in self.sound_reader.pids:
                self.sound_reader.add_transport_packet(pid, packet)
                if packets.starts_unit(packet) and not (packet[1] & 0x80 or packet[3] & 0xC0):
                    stamp = packets.timestamp_of(packets.payload_of(packet))
                    is_clock = pid == min(programme.sound, key=lambda x: x.is_description).pid
                    yield from [stamp] if is_clock and stamp is not None else ()
            elif self.observer is not None and pid in self.observer.pids:
                self.observer.take(pid, packet, b"")
            elif pid in self._tables.pids and self._tables.take(pid, packet):
                self.radio = self._tables.by_number.get(programme.number)
                if self.radio is None or self.radio.video or not self.radio.sound:
                    self.pieces.failure = MediaError("the programme is no longer radio")
                    return
                self._follow_tracks(self.radio)

    def read(self, size: int) -> bytes:
        """For FFmpeg: the programme's packets, up to the next change of its video."""
        assert self._filter is not None
        passed = self._filter.passed
        while not passed and not self._changed and (self._waiting or self._fetch()):
            self._filter_packets(self._filter)
        data = bytes(passed[:size])
        del passed[:size]
        return data

    def _open(self, *, probes_rate: bool) -> InputContainer | None:
        """FFmpeg looks ahead to learn the frame rate, which only the first part is asked for."""
        options = {"protocol_whitelist": "none", "scan_all_pmts": "0"}
        options |= {} if probes_rate else {"fpsprobesize": "0"}
        try:
            return open_container(self, options, format="mpegts")
        except av.FFmpegError:
            return None

    def _fetch(self) -> bool:
        """Take one piece. False if the transport stream has ended."""
        match piece := self.pieces.peek():
            case bytes():
                self._waiting += (found := self._framer.packets(piece))
                self._seen += len(found)
            case Gap() if self._filter is not None and len(self._tables.listed) > 1:
                share = self._filter.passed_packets / max(self._seen, 1)
                self._filter.note_discontinuity(piece.shared(share))
            case Gap() | Splice():
                if self._filter is not None:
                    self._filter.note_discontinuity(piece)
            case _:
                return False
        if self.observer is not None:
            self.observer.check(piece, self._filter.picture if self._filter else b"")
        self.pieces.drop()
        return True

    def _follow_tracks(self, programme: Programme) -> None:
        if self.sound_reader is not None:
            self.sound_reader.follow_tracks(programme.sound)
        if self.observer is not None:
            self.observer.follow(programme, self._filter.picture if self._filter else b"")

    def _filter_packets(self, chosen: ProgrammeFilter) -> None:
        waiting, table_pids, own_pids = self._waiting, self._tables.pids, chosen.pids
        sound_reader, observer = self.sound_reader, self.observer
        while waiting and not self._changed:
            packet = waiting.popleft()
            pid = (packet[1] & 0x1F) << 8 | packet[2]
            if sound_reader is not None and pid in sound_reader.pids:
                sound_reader.add_transport_packet(pid, packet)
            elif observer is not None and pid in observer.pids:
                observer.take(pid, packet, chosen.picture)
            if pid == chosen.pcr_pid and packets.adaptation_flags(packet) & packets.DISCONTINUITY:
                chosen.note_discontinuity(Splice())
            if pid in own_pids:
                chosen.take(pid, packet)
                chosen.take_plain(waiting)
            elif pid in table_pids and not packet[1] & 0x80 and self._tables.take(pid, packet):
                self._follow_tables(chosen)
        if chosen.has_video:
            self.pieces.timeout.saw_video_packet()
        if chosen.is_scrambled:
            self._report_scrambled()

    def _follow_tables(self, chosen: ProgrammeFilter) -> None:
        chosen.continuity.forget()
        if self.number is None or self._video is None:
            self._changed = any(programme.video for programme in self._tables.programmes)
        elif self.number not in self._tables.listed:
            self._changed = True
        elif (programme := self._tables.by_number.get(self.number)) and (video := programme.video):
            old = self._video
            self._changed = (video.pid, video.stream_type) != (old.pid, old.stream_type)
            self._follow_tracks(programme)
            has_new_sound = any(track.pid not in chosen.pids for track in programme.sound)
            if self.with_sound and has_new_sound and not self._changed:
                _log.warning("%s: a sound track has appeared, and is left out", self.name)

    def _report_scrambled(self) -> None:
        if self.on_scrambled is None:
            self.pieces.failure = ScrambledError(its("video is scrambled"))
            self._waiting.clear()
            return
        self.pieces.timeout.restart()
        if time.monotonic() - self._reported_at >= _REPORT_SECONDS:
            self._reported_at = time.monotonic()
            self.on_scrambled()

    def _await_programme(self) -> tuple[Programme, Track] | None:
        """The packets that are read while the tables are awaited are put back."""
        self._filter, more = None, True
        while more:
            scan = Scan(self._tables)
            while (choice := self._programme_in(scan)) is None and not scan.is_over:
                if self._waiting:
                    scan.take(self._waiting.popleft())
                    if self.takes_radio and self._video is None and self._finds_radio(scan):
                        return None
                elif not (more := self._fetch()):
                    scan.is_over = True
            if choice is not None:
                self._waiting.extendleft(reversed(scan.packets))
                self._select(choice[0])
                return choice
            if self._video is None and (self._tables.listed or not more):
                self._observe_without_video(scan)
                self._raise_no_video(scan)
        return None

    def _finds_radio(self, scan: Scan) -> bool:
        """Only the tables can say so: a programme whose video has merely stopped is no radio."""
        known = self._tables.by_number
        among = [known.get(one) for one in ([self.wanted] if self.wanted else self._tables.listed)]
        if not among or any(one is None or one.video for one in among):
            return False
        if self.wanted is None and scan.unlisted_video():
            return False
        self.radio = next((x for x in among if x and any(map(scan.carries, x.sound))), None)
        if self.radio is not None:
            self._waiting.extendleft(reversed(scan.packets))
            self._select(self.radio)
            self._follow_tracks(self.radio)
        return self.radio is not None

    def _programme_in(self, scan: Scan) -> tuple[Programme, Track] | None:
        if not scan.packets:
            return None
        number = self.wanted
        if number is None and self.number in self._tables.listed:
            number = self.number
        known = self._tables.by_number
        programme = scan.first_with_video() if number is None else known.get(number)
        if programme is not None and programme.video is not None:
            return (programme, programme.video) if scan.carries(programme.video) else None
        if scan.is_over and number is None and (video := scan.unlisted_video()):
            return Programme(0, (video,)), video
        return None

    def _select(self, programme: Programme) -> None:
        number, self.number = self.number, programme.number or None
        if self.wanted is None and self.number != number and len(self._tables.listed) > 1:
            label = self._label(programme.number)
            _log.info("%s: reading programme %s; #program=N chooses another", self.name, label)

    def _observe_without_video(self, scan: Scan) -> None:
        chosen = (x for x in self._tables.programmes if self.wanted in (None, x.number))
        programme = next((x for x in chosen if any(map(scan.carries, x.tracks))), None)
        if self.observer is not None and programme is not None:
            self.observer.follow(programme, b"")
            for packet in scan.packets:
                if (pid := packets.pid_of(packet)) in self.observer.pids:
                    self.observer.take(pid, packet, b"")

    def _raise_no_video(self, scan: Scan) -> None:
        if self.pieces.failure is not None and not self._tables.listed:
            raise self.pieces.failure
        if self.wanted is None:
            raise MediaError(it("holds no picture and no video"))
        fault = "has no video" if self.wanted in self._tables.listed else "does not exist"
        # A filtered capture's tables still list the programmes that were taken out of it.
        carried = (one for one in self._tables.programmes if scan.carries(one.video))
        others = ", ".join(self._label(one.number) for one in carried)
        raise MediaError(f"programme {self.wanted} {fault}; with video: {others or 'none'}")

    def _label(self, number: int) -> str:
        name = self._tables.names.get(number)
        return f'{number} ("{name}")' if name else str(number)
