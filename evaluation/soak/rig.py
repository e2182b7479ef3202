"""A receiver, the senders that feed it, and the ledger of their frames."""

import os
import subprocess
import time
import urllib.request
from collections import Counter, defaultdict
from collections.abc import Callable, Collection
from contextlib import ExitStack
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

from evaluation.benchmark.processes import MARKWATCH, logged
from evaluation.soak.false_clock import FalseClock
from evaluation.soak.feeder import KEY, Feeder

OUTCOMES = ("measured", "lost", "skipped", "rejected")
WORKERS = 2

_FEEDERS = 4
_RECOVERY_SECONDS = 90.0
_SETTLING_SECONDS = 2.0


class SoakError(Exception):
    """The receiver did not do what it should."""


class Rig:
    def __init__(self, folder: Path, streams: int, fps: float, stack: ExitStack) -> None:
        """The `stack` ends its processes."""
        self.database = folder / "history.db"
        self.log = folder / "receiver.log"
        self.temporary = folder / "tmp"
        self.temporary.mkdir()
        self.clock = FalseClock(folder / "clock")
        self._fps = fps
        self.feeders: list[Feeder] = []
        names = [f"stream{number:02}" for number in range(streams)]
        for first in range(min(_FEEDERS, streams)):
            self.feeders.append(Feeder(names[first::_FEEDERS]))
            stack.callback(self.feeders[-1].end)

        # Through a pipe, so that the log is written even while the receiver can write no file.
        with self.log.open("wb") as log:
            scribe = subprocess.Popen(["cat"], stdin=subprocess.PIPE, stdout=log)
        stack.enter_context(scribe)
        options = [f"--connect={feeder.address}" for feeder in self.feeders]
        options += [f"--db={self.database}", f"--workers={WORKERS}", "--listen=127.0.0.1:0"]
        settings = {"MARKWATCH_KEY": KEY, "TMPDIR": str(self.temporary)}
        self.receiver = subprocess.Popen(
            [*MARKWATCH, "receive", *options],
            stderr=scribe.stdin,
            cwd=self.temporary,
            env=os.environ | self.clock.environment | settings,
        )
        stack.enter_context(self.receiver)
        stack.callback(self.receiver.terminate)
        self._url = logged(self.log, r"metrics are at (\S+)/metrics")

    def play(self, seconds: float, silent: Collection[Feeder] = ()) -> None:
        end = time.monotonic() + seconds
        while (now := time.monotonic()) < end:
            for feeder in self.feeders:
                if feeder not in silent:
                    feeder.send()
            time.sleep(max(now + 1 / self._fps - time.monotonic(), 0))

    def play_until(
        self, condition: Callable[[], object], what: str, silent: Collection[Feeder] = ()
    ) -> None:
        deadline = time.monotonic() + _RECOVERY_SECONDS
        while not condition():
            if time.monotonic() > deadline:
                raise SoakError(f"waited {_RECOVERY_SECONDS:g} s for {what}")
            self.play(1, silent)

    def metrics(self) -> dict[str, Counter[str]]:
        """Each whole-numbered metric for each stream; under "" if it belongs to none."""
        self.fetch("/-/healthy")
        values: dict[str, Counter[str]] = defaultdict(Counter)
        for family in text_string_to_metric_families(self.fetch("/metrics").decode()):
            for sample in family.samples:
                if sample.value % 1 == 0:
                    name = family.name.removeprefix("markwatch_")
                    values[name][sample.labels.get("stream", "")] += int(sample.value)
        return values

    def fetch(self, route: str) -> bytes:
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with direct.open(self._url + route, timeout=30) as answer:
                return bytes(answer.read())
        except OSError as error:
            raise SoakError(f"{route}: {error}") from None

    def ledger(self) -> dict[str, Counter[str]]:
        """For each stream, the frames sent, those of each outcome, and the difference."""
        metrics, ledger = self.metrics(), {}
        for feeder in self.feeders:
            for stream, sent in feeder.sent.items():
                line = Counter({name: metrics[f"frames_{name}"][stream] for name in OUTCOMES})
                line.update(sent=sent, unaccounted=sent - line.total())
                ledger[stream] = line
        return ledger

    def is_whole(self) -> bool:
        """Whether it has its workers and its database, and has accounted for every frame."""
        deadline = time.monotonic() + _SETTLING_SECONDS
        while any(line["unaccounted"] for line in self.ledger().values()):
            if time.monotonic() > deadline:
                return False
            time.sleep(0.3)
        metrics = self.metrics()
        return metrics["workers"][""] >= 1 and metrics["history_up"][""] == 1
