"""Runs the workers: as many as the streams need, each with its share, for as long as it works."""

import logging
import threading
import time
from collections import defaultdict
from dataclasses import dataclass, field
from math import inf

from markwatch_common.net.subscriber import check_address
from markwatch_receiver.inputs.url import check_input
from markwatch_receiver.monitor.streams import MAX_STREAMS, Streams
from markwatch_receiver.settings.receiver import ReceiverSettings
from markwatch_receiver.supervisor import placement
from markwatch_receiver.supervisor.collector import Collector, Observer
from markwatch_receiver.supervisor.worker import Worker
from markwatch_receiver.worker import messages
from markwatch_receiver.worker.messages import Assignment, Attention, Command, Report

TICK_SECONDS = 0.25
_BALANCE_TICKS = 20
_CRASH_AGAIN_SECONDS = 300.0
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
    suspect: str | None = None
    told_version: int = -1
    told_attention: Attention | None = None


class Supervisor:
    """Any thread may call it. Raises SettingsError for an input that can never work."""

    def __init__(
        self, settings: ReceiverSettings, monitor: Streams, observer: Observer | None = None
    ) -> None:
        _check(settings)
        self.restarts = 0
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
    def all_ready(self) -> bool:
        return 0 < self.workers_ready == len(self._shares)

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
            self._monitor.write_off(stream, crashed=False)

    def follow(self, settings: ReceiverSettings) -> None:
        """After a SettingsError, nothing has changed."""
        _check(settings)
        with self._lock:
            self._settings = settings
            self._collector.follow(settings)
            self._place()

    def tick(self) -> None:
        """Every `TICK_SECONDS`."""
        with self._lock:
            self._ticks += 1
            wanted_maps = self._monitor.snapshots.wanted_error_maps()
            self._attention = Attention(self._monitor.alarmed(), wanted_maps)
            for worker, share in self._shares.items():
                worker.check(TICK_SECONDS, self._settings.worker_memory_mb)
                if not worker.is_ready:
                    self._excuse(share.streams, f"its worker {worker.trouble}")
            if self._ticks % _BALANCE_TICKS == 0:
                self._balance()

    def exchange(self, worker: Worker, reports: list[Report]) -> list[Command]:
        with self._lock:
            if (share := self._shares.get(worker)) is None:
                return []
            for report in reports:
                self._take(worker, share, report)
            commands: list[Command] = []
            if share.told_version != self._version:
                share.told_version = self._version
                commands.append(self._assignment(share))
            if share.told_attention != self._attention:
                share.told_attention = self._attention
                commands.append(self._attention)
            return commands

    def lose(self, worker: Worker) -> None:
        """A worker that fails again and again is split, until the culprit has one to itself."""
        with self._lock:
            if (share := self._shares.get(worker)) is None:
                return
            self.restarts += 1
            share.told_version, share.told_attention = -1, None
            for stream in self._collector.in_parts(share.streams):
                self._monitor.write_off(stream, crashed=True)
            before, share.crashed_at = share.crashed_at, time.monotonic()
            is_again = share.crashed_at - before < _CRASH_AGAIN_SECONDS
            suspects = {share.suspect} if share.suspect else set(sorted(share.streams)[1::2])
            if (share.suspect or is_again) and suspects and suspects < share.streams:
                _log.warning("giving %s a separate worker", ", ".join(sorted(suspects)))
                share.streams -= suspects
                share.is_quarantine |= not share.suspect
                self._hire(_Share(suspects, is_quarantine=True, crashed_at=share.crashed_at))
            share.suspect = None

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
                share.suspect = self._settings.whole_of(stream)
                worker.replace(f'hung on the stream "{stream}"')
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
        return Assignment(self._settings, *own, frozenset().union(*others), has_room)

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
            self._hire(_Share())
        if open_shares := list(self._open().values()):
            for name in sorted(new, key=lambda name: (-self._cost(name), name)):
                min(open_shares, key=self._load).streams.add(name)
            for address in set(addresses).difference(*(share.addresses for share in shares)):
                min(open_shares, key=lambda share: len(share.addresses)).addresses.add(address)
        self._version += 1

    def _balance(self) -> None:
        """Measure what each stream costs, and relieve one worker that has too much."""
        seconds = _BALANCE_TICKS * TICK_SECONDS
        self._costs = {name: spent / seconds for name, spent in self._cpu_seconds.items()}
        self._cpu_seconds.clear()
        if not self.all_ready or not (candidates := self._open()):
            return
        costs = {
            worker: {name: self._costs.get(name, 0.0) for name in share.streams}
            for worker, share in candidates.items()
        }
        light, *_ = order = sorted(costs, key=lambda worker: sum(costs[worker].values()))
        for heavy in reversed(order):
            if moved := placement.streams_to_move(costs[heavy], sum(costs[light].values())):
                self._move(moved, candidates[heavy], candidates[light])
                return
        if any(placement.streams_to_move(own, 0.0) for own in costs.values()):
            if len(candidates) < self._settings.workers:
                self._hire(_Share())  # it gets streams once it is warm
            return
        for worker, share in list(self._shares.items()):
            if (
                not (share.streams or share.addresses)
                and len(self._open()) > 1 - share.is_quarantine
            ):
                del self._shares[worker]
                worker.stop()

    def _move(self, streams: list[str], source: _Share, target: _Share) -> None:
        _log.info("moving %s to a worker that has less to do", ", ".join(streams))
        self._excuse(set(streams), "it is moving to another worker")
        for stream in self._collector.in_parts(streams):
            self._monitor.write_off(stream, crashed=False)
        source.streams -= set(streams)
        target.streams |= set(streams)
        # An address goes with its last stream, or that stream's frames would be sent twice.
        found_at = self._collector.addresses.get
        addresses = source.addresses.intersection(map(found_at, streams))
        addresses -= set(map(found_at, source.streams))
        source.addresses -= addresses
        target.addresses |= addresses
        self._version += 1

    def _excuse(self, streams: set[str], cause: str) -> None:
        for stream in self._collector.in_parts(streams):
            self._monitor.suspend(stream, cause)

    def _hire(self, share: _Share) -> None:
        self._shares[worker := Worker(self)] = share
        self._version += 1
        worker.start()

    def _open(self) -> dict[Worker, _Share]:
        return {worker: one for worker, one in self._shares.items() if not one.is_quarantine}

    def _cost(self, name: str) -> float:
        return self._costs.get(name, placement.USUAL_COST[self._settings.for_stream(name).effort])

    def _load(self, share: _Share) -> float:
        return sum(map(self._cost, share.streams))


def _check(settings: ReceiverSettings) -> None:
    for name, url in settings.own_inputs().items():
        check_input(name, url)
    for address in settings.topics():
        check_address(address, settings.curves.get(address))
