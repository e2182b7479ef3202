"""Runs the engine on live streams. A busy receiver lowers its effort, and then skips frames."""

import logging
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TypeAlias

from markwatch_common.errors import DigestError
from markwatch_common.marks.digest import Digest
from markwatch_common.media.sources import source_name
from markwatch_common.net.redaction import without_stream_key
from markwatch_common.net.wire import Message
from markwatch_common.runtime.backoff import Repeats
from markwatch_common.terms import Effort
from markwatch_receiver.engine.backlog import Backlog
from markwatch_receiver.engine.engine import Engine
from markwatch_receiver.engine.governor import Governor
from markwatch_receiver.engine.work import Examined, Job, Refused, work
from markwatch_receiver.inputs.arrival import Arrival, Outage, Rejection
from markwatch_receiver.inputs.frame_sampling import FrameSampler
from markwatch_receiver.inputs.frame_stats import FrameStats
from markwatch_receiver.measurement import Measurement
from markwatch_receiver.monitor.streams import MAX_STREAMS
from markwatch_receiver.settings.receiver import ReceiverSettings

Observer: TypeAlias = Callable[[Arrival, Measurement], None]
"""Sees each estimated frame, in order. It runs under locks, so it must be quick."""

_MOST_BEHIND_SECONDS = 2.5  # for a reader, what a full queue is for the workers

_log = logging.getLogger(__name__)


class Dispatcher:
    """The inputs' `Sink`. Its threads serve every stream, so no stream's fault may end them."""

    def __init__(
        self, settings: ReceiverSettings, engine: Engine, observer: Observer | None = None
    ) -> None:
        self._settings = settings
        self._engine = engine
        self._monitor = engine.monitor
        self._observer = observer
        self._lock = threading.Lock()
        self._concluding = threading.Lock()
        self._addresses: dict[str, str | None] = {}
        """Each stream that is watched, and the ZeroMQ address of its last frame."""
        self._parts: dict[str, tuple[str, ...]] = {}
        """The streams of each input that has proved to be several. It is replaced, not changed."""
        self._reconnects: Counter[str] = Counter()
        self._repeats = Repeats()
        self._governor = Governor(time.monotonic, self._monitor.name_effort)
        self._samplers: defaultdict[str, FrameSampler] = defaultdict(FrameSampler)
        self.backlog: Backlog[Job, Examined | Refused] = Backlog(
            workers=settings.workers,
            deliver=self._deliver,
            skip=lambda job: self._monitor.skipped(job.arrival.stream),
            prepare=self._prepare,
        )
        self.follow(settings)

    def follow(self, settings: ReceiverSettings) -> None:
        """Change to these settings. A stream that they still cover keeps its state."""
        with self._lock:
            before, self._settings = self._settings, settings
            urls = settings.wanted().urls
            self._parts = {
                whole: parts
                for whole, parts in self._parts.items()
                if urls.get(whole) == before.inputs[whole]
            }
            expected = dict.fromkeys(self._in_parts(settings.expected_streams()))
            learned = self._addresses.keys() - before.expected_streams()
            for name, address in list(self._addresses.items()):
                still_heard = address is not None and settings.takes(address, name)
                if name in expected or (name in learned and still_heard):
                    self._watch(name)
                else:
                    self._drop(name)
                    self._reconnects.pop(name, None)
                    _log.info('no longer watching the stream "%s"', name)
        for name in expected:
            self._admit(name)

    def reconnects(self) -> dict[str, int]:
        return {
            name: self._reconnects[name] for name in self._in_parts(self._settings.wanted().urls)
        }

    def take_part(self, whole: str, stream: str) -> None:
        with self._lock:
            if stream not in (known := self._parts.get(whole, ())):
                self._parts = self._parts | {whole: (*known, stream)}
            self._drop(whole)
        self._admit(stream)

    def take_frame(self, frame: Arrival) -> None:
        if not self._admit(frame.stream):
            return
        strain = max(self.backlog.strain(frame.stream), frame.behind_seconds / _MOST_BEHIND_SECONDS)
        with self._lock:
            if frame.header is not None:
                self._engine.hear_strength(frame.stream, frame.header.strength)
                if self._settings.whole_of(frame.stream) in self._settings.inputs:
                    return  # its picture comes by URL, and this copy would hide that chain's damage
            self._governor.feel(frame.stream, strain, frame.size)
            effort = self.effort_of(frame.stream)
            if frame.effort is Effort.FULL and effort is not Effort.FULL:
                frame = self._samplers[frame.stream].sample(frame, effort)
            if (job := self._engine.job_for(frame)) is None:
                return
            self._addresses[frame.stream] = frame.address
        self._monitor.arrived(frame)
        if frame.is_overrun:
            self._monitor.skipped(frame.stream)
        elif isinstance(frame.content, FrameStats):
            self.backlog.put_done(frame.stream, job, work(job))
        else:
            self.backlog.put(frame.stream, job, frame.size)

    def effort_of(self, stream: str) -> Effort:
        return self._governor.effort_of(stream) or self._settings.for_stream(stream).effort

    def review_efforts(self) -> None:
        alarmed = self._monitor.alarmed()
        with self._lock:
            self._governor.review(alarmed)

    def take_digest(self, message: Message) -> None:
        for stream in filter(
            self._admit, self._in_parts(self._settings.readers_of(message.stream))
        ):
            self._take_digest(stream, message)
            self._conclude(stream)

    def conclude_overdue(self, *, wait: bool = True) -> None:
        """For frames that await a digest when nothing more comes. Without `wait`, for all."""
        for stream in list(self._addresses):
            self._conclude(stream, wait=wait)

    def _take_digest(self, stream: str, message: Message) -> None:
        try:
            digest = Digest.from_bytes(message.payload)
        except DigestError as error:
            self._monitor.digest_arrived(stream, readable=False)
            self._warn(stream, "digest", f"rejected a digest: {error}")
            return
        self._monitor.digest_arrived(stream, readable=True)
        self._engine.hear_strength(stream, message.header.strength)
        try:
            self._engine.hear_digest(stream, digest)
        except Exception as error:
            self._engine.forget(stream)
            self._warn(stream, "pooling", f"forgot its digests: {error!r}")

    def take_unreadable(self, stream: str | None, reason: Rejection, cause: str) -> None:
        self._monitor.arrived_unreadable(stream, reason, cause)
        self._warn(stream if stream in self._addresses else None, reason, f"rejected {cause}")

    def take_outage(self, stream: str, outage: Outage) -> None:
        self._reconnects[stream] += outage.reconnects
        self._monitor.heard_of_outage(stream, outage)

    def take_connection(self, address: str, trouble: str | None) -> None:
        with self._lock:
            troubles = {**self._monitor.unreachable, address: trouble}
            self._monitor.unreachable = {one: why for one, why in troubles.items() if why}
            for name in self._addresses:
                self._describe(name)

    def _describe(self, name: str) -> None:
        """Tell the monitor where the stream comes from, and what is wrong with that address."""
        settings = self._settings
        if (url := settings.inputs.get(settings.whole_of(name))) is not None:
            self._monitor.name_source(name, without_stream_key(source_name(url)))
            return
        own = settings.for_stream(name).connect or self._addresses[name]
        addresses = [own] if own else settings.connect
        troubles = "; ".join(filter(None, map(self._monitor.unreachable.get, addresses)))
        self._monitor.name_source(name, ", ".join(addresses) or None)
        self._monitor.heard_of_outage(name, Outage(troubles) if troubles else None)

    def _in_parts(self, names: Iterable[str]) -> list[str]:
        parts = (part for name in names for part in self._parts.get(name, [name]))
        return list(filter(self._settings.watches, parts))

    def _admit(self, name: str) -> bool:
        with self._lock:
            if name in self._addresses:
                return True
            if name in self._parts or not self._settings.watches(name):
                return False
            if self._watch(name):
                _log.info('watching the stream "%s"', name)
                return True
        cause = f'the stream "{name}": a receiver takes at most {MAX_STREAMS} streams'
        self.take_unreadable(None, Rejection.TOO_MANY_STREAMS, cause)
        return False

    def _watch(self, name: str) -> bool:
        if not self._engine.watch(name, settings := self._settings.for_stream(name)):
            return False
        self._addresses.setdefault(name)
        self._governor.want(name, settings.effort)
        self._describe(name)
        return True

    def _drop(self, name: str) -> None:
        self._addresses.pop(name, None)
        self._samplers.pop(name, None)
        self._governor.drop(name)
        self._engine.drop(name)

    def _prepare(self, job: Job) -> Job:
        arrival, effort = job.arrival, self.effort_of(job.arrival.stream)
        if arrival.effort.saving < effort.saving:  # it was queued before that was lowered
            arrival = replace(arrival, effort=effort, is_estimated=False, is_looked_at=False)
            return replace(job, arrival=arrival, orders={})
        with self._lock:
            if arrival.stream not in self._addresses or not arrival.is_estimated:
                return job
            thumbnail, error_map = self._monitor.snapshots.order(job.arrival.stream)
        return replace(job, wants_thumbnail=thumbnail, wants_error_map=error_map)

    def _deliver(self, job: Job, result: Examined | Refused) -> None:
        if isinstance(result, Refused):
            self._reject(job.arrival.stream, result)
            return
        if (
            self._observer is None and job.arrival.size
        ):  # seconds of pictures would be held for nothing
            job = replace(job, arrival=replace(job.arrival, content=b""))
        self._engine.take_result(job, result)
        self._conclude(job.arrival.stream)

    def _conclude(self, stream: str, *, wait: bool = True) -> None:
        with self._concluding:
            while True:
                try:
                    concluded = self._engine.conclude(stream, wait=wait)
                except Exception as error:
                    self._engine.forget(stream)
                    cause = f"{type(error).__name__}: {error}"
                    self._reject(stream, Refused(Rejection.WORKER_FAILED, cause))
                    continue
                if concluded is None:
                    return
                self._show(*concluded)

    def _reject(self, stream: str, refused: Refused) -> None:
        self._monitor.rejected(stream, refused.reason, refused.cause)
        self._warn(stream, refused.reason, f"rejected a frame: {refused.cause}")

    def _show(self, arrival: Arrival, measurement: Measurement) -> None:
        if self._observer is not None and measurement.estimated:
            try:
                self._observer(arrival, measurement)
            except Exception as error:
                self._warn(arrival.stream, "observer", f"its observer failed: {error!r}")

    def _warn(self, stream: str | None, kind: str, text: str) -> None:
        """A fault that recurs with every frame is counted every time and logged once a minute."""
        if self._repeats.is_news((stream, kind)):
            _log.warning("%s%s", "" if stream is None else f"{stream}: ", text)
