"""Takes frames from the inputs to the backlog, and results from there to the monitor."""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

from common.digest import Digest
from common.errors import DigestError
from common.terms import DEFAULT_STRENGTH, Method
from common.wire import Message
from receiver.backlog import Backlog
from receiver.estimators.matching import DigestMatcher
from receiver.estimators.pipeline import Settings
from receiver.inputs.frame import Frame, Rejection
from receiver.measurement import Measurement
from receiver.monitor.streams import MAX_STREAMS, Streams
from receiver.monitor.summary import Reading
from receiver.settings import ReceiverSettings
from receiver.work import Job, Measured, Refused

Observer: TypeAlias = Callable[[Frame, Measurement], None]
"""Sees each measured frame, in order. It runs under the backlog's lock, so it must be quick."""

_DIGEST_METHODS = (Method.AUTO, Method.DIGEST)
_REPEAT_WARNING_SECONDS = 60.0
_DIGESTS_STALE_SECONDS = 300.0  # longer than any chain delays a picture behind its digest

_log = logging.getLogger(__name__)


@dataclass
class _Route:
    arrived: int = 0
    last_measured_index: int = -1
    sender_strength: float = DEFAULT_STRENGTH
    matcher: DigestMatcher | None = None
    last_digest_at: float = 0.0
    address: str | None = None


class Dispatcher:
    """The inputs' `Sink`."""

    def __init__(
        self, settings: ReceiverSettings, streams: Streams, observer: Observer | None = None
    ) -> None:
        self._settings = settings
        self._streams = streams
        self._observer = observer
        self._lock = threading.Lock()
        self._routes: dict[str, _Route] = {}
        self._warned_at: dict[tuple[str | None, str], float] = {}
        self.backlog: Backlog[Job, Measured | Refused] = Backlog(
            workers=settings.workers,
            deliver=self._deliver,
            skip=lambda job: streams.skipped(job.frame.stream),
            prepare=self._prepare,
        )
        self.follow(settings)

    def follow(self, settings: ReceiverSettings) -> None:
        """Change to these settings. A stream that they still cover keeps its state."""
        expected = dict.fromkeys(settings.expected_streams())
        with self._lock:
            before, self._settings = self._settings, settings
            learned = self._routes.keys() - before.expected_streams()
            for name, route in list(self._routes.items()):
                old, new = before.for_stream(name), settings.for_stream(name)
                still_heard = route.address is not None and settings.takes(route.address, name)
                if name in expected or (name in learned and still_heard):
                    self._streams.admit(name, new.rules)
                    if (old.mark_key, old.method) != (new.mark_key, new.method):
                        route.matcher = None
                else:
                    del self._routes[name]
                    self._streams.remove(name)
                    _log.info('no longer watching the stream "%s"', name)
        for name in expected:
            self._route(name)

    def take_frame(self, frame: Frame) -> None:
        if (route := self._route(frame.stream)) is None:
            return
        with self._lock:
            chosen = self._settings.for_stream(frame.stream)
            if frame.header is not None:
                route.sender_strength = frame.header.strength
                if frame.stream in self._settings.inputs:
                    return  # its picture comes by URL, and this copy would hide that chain's damage
            route.address = frame.address
            if time.monotonic() - route.last_digest_at > _DIGESTS_STALE_SECONDS:
                route.matcher = None
            strength = chosen.strength or route.sender_strength
            settings = Settings(key=chosen.mark_key, strength=strength, method=chosen.method)
            job = Job(frame, route.arrived, settings, wants_sketch=route.matcher is not None)
            route.arrived += 1
        self._streams.arrived(frame)
        self.backlog.put(frame.stream, job, frame.size)

    def take_digest(self, message: Message) -> None:
        if (route := self._route(message.stream)) is None:
            return
        try:
            digest = Digest.from_bytes(message.payload)
        except DigestError as error:
            self._streams.digest_arrived(message.stream, readable=False)
            self._warn(message.stream, "digest", f"rejected a digest: {error}")
            return
        self._streams.digest_arrived(message.stream, readable=True)
        with self._lock:
            route.sender_strength = message.header.strength
            route.last_digest_at = time.monotonic()
            if self._settings.for_stream(message.stream).method in _DIGEST_METHODS:
                if route.matcher is None:
                    route.matcher = DigestMatcher()
                try:
                    route.matcher.add(digest)
                except Exception as error:  # this thread serves every sender
                    route.matcher = None
                    self._warn(message.stream, "matcher", f"forgot its digests: {error!r}")

    def take_unreadable(self, stream: str | None, reason: Rejection, cause: str) -> None:
        self._streams.arrived_unreadable(stream, reason)
        self._warn(stream if stream in self._routes else None, reason, f"rejected {cause}")

    def _route(self, name: str) -> _Route | None:
        with self._lock:
            if name in self._routes:
                return self._routes[name]
            if self._streams.admit(name, self._settings.for_stream(name).rules):
                _log.info('watching the stream "%s"', name)
                return self._routes.setdefault(name, _Route())
        cause = f'the stream "{name}": a receiver takes at most {MAX_STREAMS} streams'
        self.take_unreadable(None, Rejection.TOO_MANY_STREAMS, cause)
        return None

    def _prepare(self, job: Job) -> Job:
        with self._lock:
            if job.frame.stream not in self._routes:
                return job
            thumbnail, error_map = self._streams.gallery.order(job.frame.stream)
        return replace(job, wants_thumbnail=thumbnail, wants_error_map=error_map)

    def _deliver(self, job: Job, result: Measured | Refused) -> None:
        if isinstance(result, Measured):
            try:
                self._take_measurement(job, result)
                return
            except Exception as error:  # this thread serves every stream
                result = Refused(Rejection.WORKER_FAILED, f"{type(error).__name__}: {error}")
        self._streams.rejected(job.frame.stream, result.reason)
        self._warn(job.frame.stream, result.reason, f"rejected a frame: {result.cause}")

    def _take_measurement(self, job: Job, result: Measured) -> None:
        frame, measurement = job.frame, result.measurement
        with self._lock:
            if (route := self._routes.get(frame.stream)) is None:
                return
            self._streams.gallery.hang(
                frame.stream, frame.arrival_time_ns, result.sight.thumbnail, result.error_map
            )
            unseen = max(job.index - route.last_measured_index - 1, 0)
            route.last_measured_index = job.index
            if route.matcher is not None and result.sketch is not None:
                matcher, route.matcher = route.matcher, None  # one that raises is not used again
                measurement = matcher.join(measurement, result.sketch, skipped=unseen)
                route.matcher = matcher
        reading = Reading(measurement, _delay_seconds(frame, measurement))
        self._streams.measured(frame.stream, reading, result.work_seconds, result.sight)
        if self._observer is not None:
            try:
                self._observer(frame, measurement)
            except Exception as error:
                self._warn(frame.stream, "observer", f"its observer failed: {error!r}")

    def _warn(self, stream: str | None, kind: str, text: str) -> None:
        """A fault that recurs with every frame is counted every time and logged once a minute."""
        now = time.monotonic()
        last = self._warned_at.get((stream, kind))
        if last is None or now - last >= _REPEAT_WARNING_SECONDS:
            self._warned_at[stream, kind] = now
            _log.warning("%s%s", "" if stream is None else f"{stream}: ", text)


def _delay_seconds(frame: Frame, measurement: Measurement) -> float | None:
    # The header first: in a still scene, every digest matches equally well.
    sent_ns = frame.header.time_ns if frame.header else measurement.sent_time_ns
    return (frame.arrival_time_ns - sent_ns) / 1e9 if sent_ns else None
