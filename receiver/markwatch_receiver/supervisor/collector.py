"""Keeps the monitor's list of streams in step with the settings, and feeds it the reports."""

import logging
from collections import Counter
from collections.abc import Callable, Iterable
from typing import TypeAlias

from markwatch_common.media.sources import source_name
from markwatch_common.net.redaction import without_stream_key
from markwatch_common.runtime.backoff import LogThrottle
from markwatch_receiver.inputs.arrival import Arrival, Outage, Rejection
from markwatch_receiver.monitor.stream import Stream
from markwatch_receiver.monitor.streams import MAX_STREAMS, Streams
from markwatch_receiver.settings.receiver import ReceiverSettings
from markwatch_receiver.worker import messages

Observer: TypeAlias = Callable[[messages.Measured], None]
"""Sees each measured frame, in order. It runs under a lock, so it must be quick."""

_log = logging.getLogger(__name__)


class Collector:
    """One thread at a time calls it."""

    def __init__(
        self, settings: ReceiverSettings, monitor: Streams, observer: Observer | None = None
    ) -> None:
        self.addresses: dict[str, str | None] = {}
        """Each stream that is watched, and the ZeroMQ address at which it was found."""
        self._settings, self._monitor, self._observer = settings, monitor, observer
        self._parts: dict[str, list[str]] = {}
        self._reconnects: Counter[str] = Counter()
        self._log_throttle = LogThrottle()
        self.follow(settings)

    def follow(self, settings: ReceiverSettings) -> None:
        """Change to these settings. A stream that they still cover keeps its state."""
        before, self._settings = self._settings, settings
        self._parts = {
            whole: parts
            for whole, parts in self._parts.items()
            if settings.watches(whole) and settings.inputs.get(whole) == before.inputs[whole]
        }
        expected = dict.fromkeys(self.in_parts(settings.expected_streams()))
        for name, address in list(self.addresses.items()):
            was_found = address is not None and not before.names(name)
            if name in expected or (was_found and settings.takes(address or "", name)):
                self._watch(name)
            else:
                self._drop(name)
                _log.info('no longer watching the stream "%s"', name)
        for name in expected:
            self.admit(name)
        unreachable, offered = self._monitor.unreachable, settings.topics()
        self._monitor.unreachable = {a: why for a, why in unreachable.items() if a in offered}

    def in_parts(self, names: Iterable[str]) -> list[str]:
        """With each input that has proved to be several streams replaced by those."""
        parts = (part for name in names for part in self._parts.get(name, [name]))
        return list(filter(self._settings.watches, parts))

    def reconnects(self) -> dict[str, int]:
        return {name: self._reconnects[name] for name in self.in_parts(self._settings.inputs)}

    def admit(self, name: str, address: str | None = None) -> bool:
        if name not in self.addresses:
            if not self._settings.watches(name):
                return False
            if not self._watch(name):
                cause = f'the stream "{name}": a receiver takes at most {MAX_STREAMS} streams'
                self.take(messages.Unreadable(None, Rejection.TOO_MANY_STREAMS, cause))
                return False
            _log.info('watching the stream "%s"', name)
        if address is not None:
            self.addresses[name] = address
            self._describe(name)
        return True

    def take(
        self, report: messages.StreamReport | messages.Unreadable | messages.ConnectionChanged
    ) -> None:
        monitor = self._monitor
        match report:
            case Arrival():
                monitor.update(report.stream, Stream.arrive, report)
            case messages.Measured():
                self._take_measured(report)
            case messages.Skipped(stream):
                monitor.update(stream, Stream.skip)
            case messages.Rejected(stream, reason, cause):
                monitor.update(stream, Stream.reject, reason, cause)
                self._warn(stream, reason, f"rejected a frame: {cause}")
            case messages.Unreadable(name, reason, cause):
                monitor.arrived_unreadable(name, reason, cause)
                self._warn(name if name in self.addresses else None, reason, f"rejected {cause}")
            case messages.Usage(stream, seconds, digests, bad_digests):
                monitor.update(stream, Stream.add_usage, seconds, digests, bad_digests)
            case messages.EffortChanged(stream, effort, wanted):
                monitor.update(stream, Stream.set_effort, effort, wanted)
            case messages.InputFailed(stream, outage):
                for part in self.in_parts([stream]):  # a new worker may not have found them yet
                    self._reconnects[part] += outage.reconnects
                    monitor.update(part, Stream.set_outage, outage)
            case messages.PartFound(stream):
                parts = self._parts.setdefault(whole := self._settings.whole_of(stream), [])
                parts += [stream] * (stream not in parts)
                self._drop(whole)
                self.admit(stream)
            case messages.ConnectionChanged(address, trouble):
                if trouble != monitor.unreachable.get(address):
                    troubles = {**monitor.unreachable, address: trouble}
                    monitor.unreachable = {one: why for one, why in troubles.items() if why}
                    for name in self.addresses:
                        self._describe(name)

    def _take_measured(self, frame: messages.Measured) -> None:
        """A bug that one frame meets must not end the thread, which serves other streams too."""
        stream = frame.stream
        try:
            self._monitor.update(stream, Stream.add, frame.reading, frame.thumbnail)
        except Exception as error:
            self.take(messages.Rejected(stream, Rejection.WORKER_FAILED, repr(error)))
            return
        if (frame.thumbnail or frame.error_map) and stream in self.addresses:
            pictures = frame.thumbnail, frame.error_map
            self._monitor.snapshots.store(stream, frame.arrival_time_ns, *pictures)
        if self._observer is not None:
            self._observer(frame)

    def _watch(self, name: str) -> bool:
        settings = self._settings.for_stream(name)
        if not self._monitor.admit(name, settings.rules):
            return False
        if name not in self.addresses:
            self.addresses[name] = None
            self._monitor.update(name, Stream.set_effort, settings.effort, settings.effort)
        self._monitor.update(name, Stream.set_schedule, settings.planned)
        self._monitor.update(name, Stream.set_channel, self._settings.channel_of(name))
        self._describe(name)
        return True

    def _drop(self, name: str) -> None:
        self.addresses.pop(name, None)
        self._reconnects.pop(name, None)
        self._monitor.remove(name)

    def _describe(self, name: str) -> None:
        """Tell the monitor where the stream comes from, and what is wrong with that address."""
        settings = self._settings
        if (url := settings.inputs.get(settings.whole_of(name))) is not None:
            source = without_stream_key(source_name(url))
            self._monitor.update(name, Stream.set_source, source, settings.whole_of(name))
            return
        own = settings.for_stream(name).connect or self.addresses[name]
        addresses = [own] if own else settings.connect
        troubles = "; ".join(filter(None, map(self._monitor.unreachable.get, addresses)))
        self._monitor.update(name, Stream.set_source, ", ".join(addresses) or None)
        self._monitor.update(name, Stream.set_outage, Outage(troubles) if troubles else None)

    def _warn(self, stream: str | None, kind: str, text: str) -> None:
        """A fault that recurs with every frame is counted every time and logged once a minute."""
        if self._log_throttle.allows((stream, kind)):
            _log.warning("%s%s", "" if stream is None else f"{stream}: ", text)
