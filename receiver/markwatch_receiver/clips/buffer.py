"""The last seconds of one stream, still coded, in its worker's memory."""

import threading
import time
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import count, islice
from typing import Any, NamedTuple

from av.packet import Packet
from av.stream import Stream

from markwatch_common.media.decoding.recorder import AddPacket
from markwatch_common.runtime.clock import Clock
from markwatch_receiver.clips.packets import JPEG, CodedPacket, copy_of, track_of
from markwatch_receiver.monitor.alarms.alarm import Rules
from markwatch_receiver.monitor.alarms.registry import ALARMS

BEFORE_SECONDS, AFTER_SECONDS = 10.0, 20.0
"""A clip's reach, from the start of the fault."""
MAX_BYTES = 256_000_000

_SHORTEST_HOLD_SECONDS, _LONGEST_HOLD_SECONDS = 10.0, 300.0
_SPARE_SECONDS = 6.0  # for the key frame before, and for the order to come
_LONGEST_DELAY_SECONDS = 5.0
_ENTRY_BYTES = 300  # of Python's own
_POLL_SECONDS = 0.2


class Entry(NamedTuple):
    at: float
    """When it was read, by the clock's `now`."""
    content: bytes | CodedPacket
    """Bytes are a transport stream's."""

    @property
    def size(self) -> int:
        content = self.content
        return _ENTRY_BYTES + len(content if isinstance(content, bytes) else content.data)


class StreamBuffer:
    """Any thread may call it. Only new data pushes old out, so a dead stream keeps its end."""

    def __init__(self, clock: Clock) -> None:
        self.program: int | None = None
        self._clock = clock
        self._lock = threading.Lock()
        self._entries: deque[Entry] = deque()
        self._bytes = self._dropped = 0
        self._delays: deque[tuple[int, float]] = deque(maxlen=round(2 * _LONGEST_HOLD_SECONDS))
        self.follow(Rules())

    def follow(self, rules: Rules) -> None:
        """A fault is known only a hold time after it began, so the longest must fit in too."""
        own = (rules.of(alarm.rule) for alarm in ALARMS)
        hold = max([_SHORTEST_HOLD_SECONDS, *(rule.hold_seconds for rule in own if rule.enabled)])
        self._seconds = BEFORE_SECONDS + min(hold, _LONGEST_HOLD_SECONDS) + _SPARE_SECONDS

    def add(self, content: bytes | CodedPacket) -> None:
        with self._lock:
            entries, entry = self._entries, Entry(self._clock.now(), content)
            entries.append(entry)
            self._bytes += entry.size
            while entries and (self._bytes > MAX_BYTES or entry.at - entries[0].at > self._seconds):
                self._bytes -= entries.popleft().size
                self._dropped += 1

    def note_delay(self, seconds: float) -> None:
        """A frame goes to be judged so long after it was read: it queued, or awaited its digest."""
        with self._lock:
            second = int(self._clock.now())
            if self._delays and self._delays[-1][0] == second:
                seconds = max(seconds, self._delays.pop()[1])
            self._delays.append((second, seconds))

    def delay_at(self, at: float) -> float:
        with self._lock:
            near = (delay for second, delay in self._delays if at - 2 < second <= at)
            return min(max([0.0, *near]), _LONGEST_DELAY_SECONDS)

    def around(self, fault_at: float) -> tuple[deque[Entry], Iterator[Entry]]:
        """What it holds now, and what is still to come, up to the end of that fault's clip.

        If the fault's start has left the buffer already, the clip has a later part of it.
        """
        with self._lock:
            entries, number = self._entries, self._dropped + len(self._entries)
            oldest = entries[0].at if entries and self._dropped else fault_at
            end = max(fault_at, oldest) + AFTER_SECONDS
            return deque(one for one in entries if one.at <= end), self._coming(number, end)

    def _coming(self, number: int, end: float) -> Iterator[Entry]:
        """It keeps nothing for a reader, and ends if that has fallen behind the whole buffer."""
        while True:
            is_over = self._clock.now() > end
            with self._lock:
                if number < self._dropped:
                    return
                batch = list(islice(self._entries, number - self._dropped, None))
            number += len(batch)
            yield from (one for one in batch if one.at <= end)
            if is_over:
                return
            time.sleep(_POLL_SECONDS)


class BufferRecorder:
    """The `Recorder` of one connection."""

    def __init__(
        self, buffer: StreamBuffer, rendition: int | None = None, language: str | None = None
    ) -> None:
        self._buffer, self._rendition, self._language = buffer, rendition, language
        self._renditions = count()

    def choose(self, program: int | None) -> None:
        self._buffer.program = program

    def add_bytes(self, data: bytes) -> None:
        self._buffer.add(data)

    def add_jpeg(self, jpeg: bytes, seconds: float) -> None:
        self._buffer.add(CodedPacket(JPEG, jpeg, seconds, seconds))

    def follow(self, streams: Sequence[Stream]) -> AddPacket:
        first, is_apart = self._rendition or 0, self._rendition is not None
        tracks = {
            stream.index: track_of(stream, place, is_apart=is_apart, language=self._language)
            for place, stream in enumerate(streams, first)
        }

        def add(packet: "Packet[Any]") -> None:
            if packet.size and (track := tracks.get(packet.stream_index)):
                self._buffer.add(copy_of(packet, track))

        return add

    def for_rendition(self, language: str | None) -> "BufferRecorder":
        return BufferRecorder(self._buffer, next(self._renditions), language)
