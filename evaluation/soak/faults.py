"""The faults. Each lasts until the receiver has said what happened."""

import os
import resource
import signal
import sqlite3
from collections.abc import Callable, Collection, Iterator
from contextlib import closing, contextmanager
from random import Random

from evaluation.benchmark.processes import family
from evaluation.soak.feeder import Feeder
from evaluation.soak.rig import Rig


@contextmanager
def _until_logged(rig: Rig, words: str, silent: Collection[Feeder] = ()) -> Iterator[None]:
    start = len(rig.log.read_text())
    yield
    rig.play_until(lambda: words in rig.log.read_text()[start:], f'"{words}" in the log', silent)


@contextmanager
def _until_rejected(rig: Rig) -> Iterator[None]:
    """Rejections are counted always, but logged only once a minute."""
    before = rig.metrics()["frames_rejected"].total()
    yield
    rig.play_until(lambda: rig.metrics()["frames_rejected"].total() > before, "a rejection")


def sender_killed(rig: Rig, random: Random) -> None:
    feeder = random.choice(rig.feeders)
    with _until_logged(rig, "lost the connection", [feeder]):
        feeder.end()
    rig.play(random.uniform(0, 10), [feeder])
    feeder.start()


def half_open_connection(rig: Rig, random: Random) -> None:
    feeder = random.choice(rig.feeders)
    with _until_logged(rig, "lost the connection", [feeder]):
        os.kill(feeder.pid, signal.SIGSTOP)
    os.kill(feeder.pid, signal.SIGCONT)


def nonsense(rig: Rig, random: Random) -> None:
    with _until_rejected(rig):
        random.choice(rig.feeders).send("garbled")
        random.choice(rig.feeders).send("cut")


def oversized_message(rig: Rig, random: Random) -> None:
    with _until_rejected(rig):
        random.choice(rig.feeders).send("oversized")


def worker_killed(rig: Rig, random: Random) -> None:
    with _until_logged(rig, "a worker ended unexpectedly"):
        os.kill(random.choice(family(rig.receiver.pid)[1:]), signal.SIGKILL)


def worker_hung(rig: Rig, random: Random) -> None:
    with _until_logged(rig, "a worker gave no answer"):
        os.kill(random.choice(family(rig.receiver.pid)[1:]), signal.SIGSTOP)


def database_locked(rig: Rig, random: Random) -> None:
    with closing(sqlite3.connect(rig.database, timeout=60, isolation_level=None)) as other:
        with _until_logged(rig, "cannot write the history"):
            other.execute("BEGIN IMMEDIATE")
        rig.play(random.uniform(0, 10))


def database_full(rig: Rig, random: Random) -> None:
    limits = resource.prlimit(rig.receiver.pid, resource.RLIMIT_FSIZE)
    with _until_logged(rig, "cannot write the history"):
        resource.prlimit(rig.receiver.pid, resource.RLIMIT_FSIZE, (0, limits[1]))
    rig.play(random.uniform(0, 10))
    resource.prlimit(rig.receiver.pid, resource.RLIMIT_FSIZE, limits)


def clock_jump(rig: Rig, random: Random) -> None:
    for ahead_seconds in (random.choice([-86_400, -30, 30, 3600, 1000 * 86_400]), 0):
        with _until_logged(rig, "the clock jumped"):
            rig.clock.set(ahead_seconds)
        rig.play(random.uniform(0, 3))


FAULTS: list[Callable[[Rig, Random], None]] = [
    sender_killed,
    half_open_connection,
    nonsense,
    oversized_message,
    worker_killed,
    worker_hung,
    database_locked,
    database_full,
    clock_jump,
]
