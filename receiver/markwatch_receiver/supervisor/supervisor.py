"""Runs the workers: as many as the streams need, each with its share, for as long as it works."""

import logging
import threading
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from math import inf

from markwatch_common.net.subscriber import check_address
from markwatch_receiver.clips.writer import ClipLost, ClipOrder
from markwatch_receiver.inputs.url import check_input
from markwatch_receiver.monitor.stream import Stream
from markwatch_receiver.monitor.streams import MAX_STREAMS, Streams
from markwatch_receiver.settings.receiver import ReceiverSettings
from markwatch_receiver.supervisor import placement
from markwatch_receiver.supervisor.collector import Collector, Observer
from markwatch_receiver.supervisor.worker import Worker
from markwatch_receiver.worker import messages
from markwatch_receiver.worker.messages import Assignment, Attention, Command, Report

TICK_SECONDS = 0.25
QUARANTINE_SECONDS = 600.0
"""Without a crash, after which streams go back among the others."""
MAX_EXTRA_WORKERS = 4
"""For quarantine. If memory is what is short, every further one makes that worse."""
_BALANCE_TICKS = 20
_ECHO_SECONDS = 5.0

_log = logging.getLogger(__name__)


@dataclass
class _Share:
    """What one worker has, and what it has been told."""

    streams: set[str] = field(default_factory=set)
    addresses: set[str] = field(default_factory=set)
    is_quarantine: bool = False
    """Whether it holds streams that may crash it, and so gets no others."""
    crashed_at: float = -inf
    """In ticks."""
    culprit: str | None = None
    sent_version: int = -1
    sent_attention: Attention | None = None
    clip_orders: list[ClipOrder] = field(default_factory=list)


class Supervisor:
    """Any thread may call it. Raises SettingsError for an input that can never work."""

    def __init__(
        self, settings: ReceiverSettings, monitor: Streams, observer: Observer | None = None
    ) -> None:
        _check(settings)
        self.restarts = 0
        self.on_clip_lost: Callable[[ClipLost], None] | None = None
        """Set it before `start`. Without it, the workers buffer nothing for clips."""
        self._settings, self._monitor = settings, monitor
        self._collector = Collector(settings, monitor, observer)
        self._lock = threading.RLock()
        self._shares: dict[Worker, _Share] = {}
        self._version = self._ticks = 0
        self._attention = Attention()
        self._costs: dict[str, float] = {}
        self._cpu_seconds: defaultdict[str, float] = defaultdict(float)
        self._last_logged: dict[str, tuple[Worker, float]] = {}
        self._is_running = False

    @property
    def workers_ready(self) -> int:
        return sum(worker.is_ready for worker in list(self._shares))

    @property
    def has_started(self) -> bool:
        """A worker that fails must not keep the others' streams from being judged."""
        return self.workers_ready == len(self._shares) or self.restarts > 0

    def reconnects(self) -> dict[str, int]:
        with self._lock:
            return self._collector.reconnects()

    def start(self) -> None:
        with self._lock:
            self._is_running = True
            self._place()

    def stop(self) -> None:
        with self._lock:
            self._is_running = False
            workers, self._shares = list(self._shares), {}
        for worker in workers:
            worker.stop()
        for worker in workers:
            worker.join()
        for stream in self._collector.addresses:
            self._monitor.update(stream, Stream.write_off, crashed=False)

    def follow(self, settings: ReceiverSettings) -> None:
        """After a SettingsError, nothing has changed."""
        _check(settings)
        with self._lock:
            self._settings = settings
            self._collector.follow(settings)
            self._place()

    def order_clip(self, order: ClipOrder) -> None:
        with self._lock:
            for share in self._shares.values():
                if self._settings.whole_of(order.stream) in share.streams:
                    share.clip_orders.append(order)

    def tick(self) -> None:
        """Every `TICK_SECONDS`."""
        with self._lock:
            self._ticks += 1
            wanted_maps = self._monitor.snapshots.wanted_error_maps()
            self._attention = Attention(self._monitor.alarmed(), wanted_maps)
            for worker, share in self._shares.items():
                worker.check(TICK_SECONDS, self._settings.worker_memory_mb)
                if not worker.is_ready:
                    self._suspend(share.streams, f"its worker {worker.trouble}")
            if self._ticks % _BALANCE_TICKS == 0:
                self._balance()

    def exchange(self, worker: Worker, reports: list[Report]) -> list[Command]:
        with self._lock:
            if (share := self._shares.get(worker)) is None:
                return []
            for report in reports:
                self._take(worker, share, report)
            commands: list[Command] = []
            if share.sent_version != self._version:
                share.sent_version = self._version
                commands.append(self._assignment(share))
            if share.sent_attention != self._attention:
                share.sent_attention = self._attention
                commands.append(self._attention)
            commands += share.clip_orders
            share.clip_orders.clear()
            return commands

    def lose(self, worker: Worker, *, from_outside: bool) -> None:
        """A worker that fails again and again is split, until the culprit has one to itself."""
        with self._lock:
            if (share := self._shares.get(worker)) is None:
                return
            self.restarts += 1
            share.sent_version, share.sent_attention = -1, None
            for stream in self._collector.in_parts(share.streams):
                self._monitor.update(stream, Stream.write_off, crashed=True)
            if from_outside:
                return
            culprit, share.culprit = share.culprit, None
            is_again, share.crashed_at = not self._is_calm(share), self._ticks
            suspects = {culprit} if culprit else set(sorted(share.streams)[1::2] * is_again)
            has_room = len(self._shares) < self._settings.workers + MAX_EXTRA_WORKERS
            if has_room and suspects and suspects < share.streams:
                _log.warning("giving %s a separate worker", ", ".join(sorted(suspects)))
                share.streams -= suspects
                self._start_worker(_Share(suspects, is_quarantine=True, crashed_at=self._ticks))

    def _is_calm(self, share: _Share) -> bool:
        return (self._ticks - share.crashed_at) * TICK_SECONDS > QUARANTINE_SECONDS

    def _take(self, worker: Worker, share: _Share, report: Report) -> None:
        match report:
            case messages.Logged(level, message):
                self._log(worker, level, message)
            case messages.StreamFound(stream, address):
                is_free = not any(stream in other.streams for other in self._shares.values())
                if is_free and self._collector.admit(stream, address):
                    share.streams.add(stream)
                self._version += 1
            case messages.Hung(stream):
                share.culprit = self._settings.whole_of(stream)
                worker.replace(f'hung on the stream "{stream}"')
            case ClipLost():
                if self.on_clip_lost is not None:
                    self.on_clip_lost(report)
            case messages.Unreadable() | messages.ConnectionChanged():
                self._collector.take(report)
            # What a worker says of a stream that it has lost is late, and no longer counts.
            case _ if (whole := self._settings.whole_of(report.stream)) in share.streams:
                if isinstance(report, messages.Usage):
                    self._cpu_seconds[whole] += report.cpu_seconds
                self._collector.take(report)

    def _log(self, worker: Worker, level: int, message: str) -> None:
        """Workers that share a ZeroMQ address all say the same of it."""
        now = time.monotonic()
        recent = self._last_logged.items()
        self._last_logged = {text: by for text, by in recent if now - by[1] < _ECHO_SECONDS}
        if self._last_logged.setdefault(message, (worker, now))[0] is worker:
            _log.log(level, "%s", message)

    def _assignment(self, share: _Share) -> Assignment:
        others = (other.streams for other in self._shares.values() if other is not share)
        has_room = len(self._collector.addresses) < MAX_STREAMS
        own = frozenset(share.streams), frozenset(share.addresses)
        keeps_clips = self.on_clip_lost is not None
        return Assignment(self._settings, *own, frozenset().union(*others), has_room, keeps_clips)

    def _place(self) -> None:
        """Give out the inputs and addresses that no worker has, and take back those that went."""
        settings, shares = self._settings, self._shares.values()
        inputs, addresses = set(settings.own_inputs()), settings.topics().keys()
        found = {name for name, address in self._collector.addresses.items() if address}
        for share in shares:
            share.streams &= inputs | found
            share.addresses &= addresses
        new = inputs.difference(*(share.streams for share in shares))
        total = sum(map(self._cost, new)) + sum(map(self._load, self._open().values()))
        count = len(new) + sum(len(share.streams) for share in self._open().values())
        while self._is_running and len(self._open()) < placement.workers_needed(
            total, count, settings.workers
        ):
            self._start_worker(_Share())
        if open_shares := list(self._open().values()):
            for name in sorted(new, key=lambda name: (-self._cost(name), name)):
                min(open_shares, key=self._load).streams.add(name)
            for address in set(addresses).difference(*(share.addresses for share in shares)):
                min(open_shares, key=lambda share: len(share.addresses)).addresses.add(address)
        self._version += 1

    def _balance(self) -> None:
        """Measure what each stream costs, and relieve one worker that has too much."""
        seconds = _BALANCE_TICKS * TICK_SECONDS
        placed = (name for share in self._shares.values() for name in share.streams)
        self._costs = {name: self._cpu_seconds[name] / seconds for name in placed}
        self._cpu_seconds.clear()
        ready = {worker: share for worker, share in self._open().items() if worker.is_ready}
        if not ready or len(ready) < len(self._open()):
            return
        *heavier, light = sorted(ready.values(), key=self._load, reverse=True)
        for share in self._shares.values():
            if share.is_quarantine and share.streams and self._is_calm(share):
                self._move(sorted(share.streams), share, light)
        for heavy in heavier:
            if moved := placement.streams_to_move(self._costs_in(heavy), self._load(light)):
                self._move(moved, heavy, light)
                return
        if any(placement.streams_to_move(self._costs_in(one), 0.0) for one in ready.values()):
            if len(ready) < self._settings.workers:
                self._start_worker(_Share())  # it gets streams once it is warm
            return
        for worker, share in list(self._shares.items()):
            is_last = list(self._open()) == [worker]
            if not (share.streams or share.addresses or is_last):
                del self._shares[worker]
                worker.stop()

    def _move(self, streams: list[str], source: _Share, target: _Share) -> None:
        _log.info("moving %s to another worker", ", ".join(streams))
        self._suspend(set(streams), "it is moving to another worker")
        for stream in self._collector.in_parts(streams):
            self._monitor.update(stream, Stream.write_off, crashed=False)
        source.streams -= set(streams)
        target.streams |= set(streams)
        # An address goes with its last stream, or that stream's frames would be sent twice.
        found_at = self._collector.addresses.get
        addresses = source.addresses.intersection(map(found_at, streams))
        addresses -= set(map(found_at, source.streams))
        source.addresses -= addresses
        target.addresses |= addresses
        self._version += 1

    def _suspend(self, streams: set[str], cause: str) -> None:
        for stream in self._collector.in_parts(streams):
            self._monitor.update(stream, Stream.suspend, cause)

    def _start_worker(self, share: _Share) -> None:
        self._shares[worker := Worker(self)] = share
        self._version += 1
        worker.start()

    def _open(self) -> dict[Worker, _Share]:
        return {worker: one for worker, one in self._shares.items() if not one.is_quarantine}

    def _cost(self, name: str) -> float:
        return self._costs.get(name, placement.USUAL_COST[self._settings.for_stream(name).effort])

    def _costs_in(self, share: _Share) -> dict[str, float]:
        return {name: self._cost(name) for name in share.streams}

    def _load(self, share: _Share) -> float:
        return sum(map(self._cost, share.streams))


def _check(settings: ReceiverSettings) -> None:
    for name, url in settings.own_inputs().items():
        check_input(name, url)
    for address in settings.topics():
        check_address(address, settings.curves.get(address))
