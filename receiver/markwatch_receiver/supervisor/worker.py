"""The main process's end of one worker: starts it, talks to it, and starts it again."""

import logging
import signal
import threading
from typing import Protocol

from markwatch_common.runtime.backoff import Backoff
from markwatch_common.runtime.child import Child
from markwatch_receiver.worker.messages import Command, Report

HANG_SECONDS = 20.0
STALL_SECONDS = 2.0
_WARM_UP_SECONDS = 600.0  # the first start compiles the kernels
_STEADY_SECONDS = 60.0
_SERVE = "markwatch_receiver.worker.process:serve"

_log = logging.getLogger(__name__)


class Owner(Protocol):
    def exchange(self, worker: "Worker", reports: list[Report]) -> list[Command]:
        """Take a batch of reports, and give what the worker has not been told yet."""

    def lose(self, worker: "Worker", *, from_outside: bool) -> None:
        """Its process has ended. If it was killed or stopped `from_outside`, no stream did it."""


class Worker:
    """A place for one process at a time. It has a thread, so that no worker can block another."""

    def __init__(self, owner: Owner) -> None:
        self.batches = 0
        """From this process. The first says that it is warm, and the second that it listens."""
        self.trouble = "is starting"
        """Why it is not ready, whenever it is not."""
        self._owner = owner
        self._child: Child | None = None
        self._cause: str | None = None
        self._from_outside = False
        self._silent_seconds = self._age_seconds = 0.0
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="worker", daemon=True)

    @property
    def is_ready(self) -> bool:
        return self.batches > 1 and self._silent_seconds < STALL_SECONDS

    def start(self) -> None:
        self._thread.start()

    def check(self, seconds_since_last: float, memory_limit_mb: float) -> None:
        """It counts calls and not the clock, so that a pause of ours is no hang of the worker's."""
        self._silent_seconds += seconds_since_last
        self._age_seconds += seconds_since_last
        limit_seconds = HANG_SECONDS if self.batches else _WARM_UP_SECONDS
        if (child := self._child) is None:
            return
        if self._silent_seconds > limit_seconds:
            self._from_outside = child.is_stopped()
            self.replace(f"gave no answer for {limit_seconds:g} s")
        elif child.resident_mb() > memory_limit_mb:
            self.replace(f"outgrew worker_memory_mb, which is {memory_limit_mb:g}")

    def replace(self, cause: str) -> None:
        self._cause = self._cause or cause
        if child := self._child:
            child.kill()

    def stop(self) -> None:
        self._stopping.set()
        self.replace("was stopped")

    def join(self) -> None:
        if self._thread.is_alive():
            self._thread.join()

    def _run(self) -> None:
        backoff = Backoff(0.1, 30.0)
        while True:
            self._silent_seconds = self._age_seconds = 0.0
            self._from_outside = False
            cause = self._run_process()
            self.batches, self._child, self._cause = 0, None, None
            if self._stopping.is_set():
                return
            _log.warning("a worker %s; starting another", cause)
            self.trouble = cause
            self._owner.lose(self, from_outside=self._from_outside)
            if self._age_seconds > _STEADY_SECONDS:
                backoff.reset()
            if self._stopping.wait(backoff.next_seconds()):
                return

    def _run_process(self) -> str:
        """Gives the cause of its end."""
        try:
            self._child = child = Child(_SERVE)
        except OSError as error:
            return f"could not start: {error.strerror}"
        try:
            while not self._stopping.is_set():
                reports = child.connection.recv()
                self._silent_seconds, self.batches = 0.0, self.batches + 1
                if self.batches > 1:
                    self.trouble = "does not answer"
                for command in self._owner.exchange(self, reports):
                    child.connection.send(command)
        except (EOFError, OSError):
            child.wait()  # its connection closes a moment before it has a status
        finally:
            status = child.close()
        self._from_outside |= self._cause is None and status == -signal.SIGKILL
        return self._cause or "ended unexpectedly"
