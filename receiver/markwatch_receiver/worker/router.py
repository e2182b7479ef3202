"""Takes what a worker's inputs receive to the streams that the worker owns."""

import logging
import threading
import time
from collections import defaultdict
from collections.abc import Callable

from markwatch_common.media.decoding.recorder import Recorder
from markwatch_common.net.wire import Message
from markwatch_common.runtime.clock import Clock
from markwatch_common.terms import Effort
from markwatch_receiver.clips.buffer import BufferRecorder, StreamBuffer
from markwatch_receiver.clips.writer import ClipOrder, ClipWriter
from markwatch_receiver.inputs.arrival import Arrival, Outage, Rejection
from markwatch_receiver.inputs.frame_stats import FrameStats
from markwatch_receiver.inputs.input import Wanted
from markwatch_receiver.monitor.streams import MAX_STREAMS
from markwatch_receiver.worker import messages
from markwatch_receiver.worker.backlog import Backlog
from markwatch_receiver.worker.governor import Governor
from markwatch_receiver.worker.messages import Assignment, Attention, Report
from markwatch_receiver.worker.stream import LiveStream, Task

_KEEPING_UP_SECONDS = 0.3
_MAX_BEHIND_SECONDS = 2.5  # for a reader, what a full queue is for the pool

_log = logging.getLogger(__name__)


class Router:
    """The inputs' `Sink`. Any thread may call it.

    A frame is measured on the thread that decoded it, while it is still in the processor's cache.
    Once its reader falls behind, or cannot tell whether it has, frames go to `backlog` instead,
    and the pool's threads bring more cores to them.
    """

    def __init__(self, first: Assignment, clock: Clock, report: Callable[[Report], None]) -> None:
        self.backlog: Backlog[Task] = Backlog(Task.skip, clock.now)
        self._assignment, self._clock, self._report = first, clock, report
        self._lock = threading.RLock()
        self._governor = Governor(clock.now, self._set_effort)
        self._streams: dict[str, LiveStream] = {}
        self._clip_writers: dict[str, ClipWriter] = {}
        self._found_at: dict[str, str] = {}
        """The address of each stream that was found here, until the main process assigns it."""
        self._parts: dict[str, list[str]] = {}
        self._unused_digests: set[str] = set()
        self.follow(first)

    def follow(self, assignment: Assignment) -> None:
        """A stream that stays here keeps its state."""
        with self._lock:
            before, self._assignment = self._assignment.settings, assignment
            settings = assignment.settings
            self._found_at = {
                name: address
                for name, address in self._found_at.items()
                if name not in assignment.streams and self._may_adopt(name, address)
            }
            self._parts = {
                whole: parts
                for whole, parts in self._parts.items()
                if whole in assignment.streams
                and settings.inputs.get(whole) == before.inputs[whole]
            }
            own = (*assignment.streams, *self._found_at)
            names = [part for name in own for part in self._parts.get(name, [name])]
            for name in self._streams.keys() - filter(settings.watches, names):
                self._close(name)
            for name in filter(settings.watches, names):
                self._open(name)

    def wanted(self) -> Wanted:
        """Its own addresses whole, and at the others the topics that its own streams need."""
        settings, own, addresses, *_ = self._assignment
        offered, topics = settings.topics(), defaultdict(set)
        parts = (name for name in settings.streams if settings.whole_of(name) in own)
        for name in filter(settings.watches, {*own, *parts}):
            stream = settings.for_stream(name)
            for address in [stream.connect] if stream.connect else settings.connect:
                topics[address].add(stream.digests or name)
                topics[address].update([name] * (settings.whole_of(name) not in settings.inputs))
        return Wanted(
            urls={name: url for name, url in settings.inputs.items() if name in own},
            topics=topics | {address: offered[address] for address in addresses},
            takes=settings.takes,
            curves=settings.curves,
        )

    def attend(self, attention: Attention) -> None:
        """About once a second."""
        with self._lock:
            self._governor.review(attention.in_alarm)
            streams = list(self._streams.values())
        for stream in streams:
            stream.wants_error_maps = stream.name in attention.wanted_error_maps
            stream.conclude()  # a frame may await a digest when nothing more comes
            stream.report_usage()

    def effort_of(self, stream: str) -> Effort:
        own = self._streams.get(stream)
        return own.effort if own else Effort.LIGHT

    def recorder_of(self, stream: str) -> Recorder | None:
        writer = self._clip_writers.get(stream)
        return BufferRecorder(writer.buffer) if writer else None

    def keep_clip(self, order: ClipOrder) -> None:
        if writer := self._clip_writers.get(order.stream):
            writer.start(order)

    def take_frame(self, frame: Arrival) -> None:
        name, settings = frame.stream, self._assignment.settings
        if (stream := self._streams.get(name) or self._adopt(name, frame.address)) is None:
            return
        if frame.header is not None:
            stream.analyser.sender_strength = frame.header.strength
            if settings.whole_of(name) in settings.inputs:
                return  # its picture comes by URL, and this copy would hide that chain's damage
            if isinstance(frame.content, bytes) and (recorder := self.recorder_of(name)):
                recorder.add_jpeg(frame.content, frame.header.time_ns / 1e9)
        behind, size = frame.behind_seconds, frame.size
        strain = max(self.backlog.strain(name), (behind or 0) / _MAX_BEHIND_SECONDS)
        with self._lock:
            self._governor.observe(name, strain, size)
        if (task := stream.accept(frame)) is not None:
            keeps_up = behind is not None and behind < _KEEPING_UP_SECONDS
            if keeps_up or isinstance(task.job.arrival.content, FrameStats):
                stream.run(task)
            else:
                self.backlog.put(name, task, size)

    def run(self, task: Task) -> None:
        """For the pool's threads."""
        started = time.thread_time()
        task.stream.run(task)
        self.backlog.charge(task.stream.name, seconds := time.thread_time() - started)
        task.stream.charge(seconds)

    def take_cpu_seconds(self, stream: str, seconds: float) -> None:
        # A multiplex's own thread is charged to its first programme.
        if own := self._streams.get(self._parts.get(stream, [stream])[0]):
            own.charge(seconds)

    def take_digest(self, message: Message, address: str) -> None:
        settings = self._assignment.settings
        for reader in settings.readers_of(message.stream):
            if settings.inputs and not settings.names(reader) and not self._is_known(reader):
                self._note_unused(reader)  # a tap may have more channels than are watched here
                continue
            for name in self._parts.get(reader, [reader]):
                if stream := self._streams.get(name) or self._adopt(name, address):
                    stream.add_digest(message)

    def take_bad_message(self, stream: str | None, address: str, cause: str) -> None:
        is_unowned = stream not in self._assignment.elsewhere
        if stream in self._streams or (is_unowned and address in self._assignment.addresses):
            self._report(messages.Unreadable(stream, Rejection.BAD_MESSAGE, cause))

    def take_outage(self, stream: str, outage: Outage) -> None:
        self._report(messages.InputFailed(stream, outage))

    def take_connection(self, address: str, trouble: str | None) -> None:
        if address in self._assignment.addresses:
            self._report(messages.ConnectionChanged(address, trouble))

    def take_part(self, whole: str, stream: str) -> None:
        with self._lock:
            if whole not in self._assignment.streams:
                return
            self._report(messages.PartFound(stream))
            self._parts[whole] = list(dict.fromkeys([*self._parts.get(whole, ()), stream]))
            self._close(whole)
            if self._assignment.settings.watches(stream):
                self._open(stream)

    def _is_known(self, name: str) -> bool:
        return name in self._streams or name in self._assignment.elsewhere

    def _note_unused(self, name: str) -> None:
        if name not in self._unused_digests and len(self._unused_digests) < MAX_STREAMS:
            self._unused_digests.add(name)
            _log.info('digests arrive for "%s", which is no stream here so far', name)

    def _may_adopt(self, name: str, address: str) -> bool:
        settings, _, addresses, elsewhere, *_ = self._assignment
        is_free = name not in elsewhere and settings.whole_of(name) not in settings.inputs
        return is_free and address in addresses and settings.listens(address, name)

    def _adopt(self, name: str, address: str | None) -> LiveStream | None:
        with self._lock:
            if address is None or not self._may_adopt(name, address):
                return None
            has_room = self._assignment.has_room or self._assignment.settings.names(name)
            if not has_room or len(self._streams) >= MAX_STREAMS:
                cause = f'the stream "{name}": a receiver takes at most {MAX_STREAMS} streams'
                self._report(messages.Unreadable(None, Rejection.TOO_MANY_STREAMS, cause))
                return None
            self._found_at[name] = address
            self._report(messages.StreamFound(name, address))
            return self._open(name)

    def _open(self, name: str) -> LiveStream:
        settings = self._assignment.settings.for_stream(name)
        report = self._report_timed if self._assignment.keeps_clips else self._report
        if (stream := self._streams.get(name)) is None:
            stream = self._streams[name] = LiveStream(name, settings, self._clock, report)
        stream.analyser.configure(settings)
        self._governor.want(name, settings.effort)
        if self._assignment.keeps_clips:
            if name not in self._clip_writers:
                self._clip_writers[name] = ClipWriter(StreamBuffer(self._clock), self._report)
            self._clip_writers[name].buffer.follow(settings.rules)
        return stream

    def _report_timed(self, report: Report) -> None:
        if isinstance(report, messages.Measured) and (one := self._clip_writers.get(report.stream)):
            one.buffer.note_delay((self._clock.time_ns() - report.arrival_time_ns) / 1e9)
        self._report(report)

    def _close(self, name: str) -> None:
        self._streams.pop(name, None)
        self._clip_writers.pop(name, None)
        self._governor.drop(name)
        self.backlog.remove(name)

    def _set_effort(self, name: str, effort: Effort, wanted: Effort) -> None:
        self._streams[name].effort = effort
        self._report(messages.EffortChanged(name, effort, wanted))
