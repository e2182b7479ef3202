"""Worker processes that serve a backlog, and are replaced when they die or hang."""

import logging
import threading
from collections.abc import Callable
from typing import Generic

from markwatch_common.runtime.child import ChildSlot, Pipe, PipeError
from markwatch_common.runtime.shelf import shelf_descriptor
from markwatch_receiver.engine.backlog import Backlog, Job, Result

HANG_SECONDS = 20.0
_WARM_UP_SECONDS = 600.0  # the first start compiles the kernels
_RETRY_SECONDS = 2.0
_IDLE_SECONDS = 1.0

_log = logging.getLogger(__name__)


class Workers(Generic[Job, Result]):
    """Each worker has a thread here that feeds it, so that no worker can block another."""

    def __init__(
        self,
        backlog: Backlog[Job, Result],
        *,
        size: int,
        work: Callable[[Job], Result],
        warm_up: Callable[[], None],
        failure: Callable[[str], Result],
        hang_seconds: float = HANG_SECONDS,
    ) -> None:
        """`work` and `warm_up` run in the workers. `failure` words the result of a lost job."""
        self._backlog = backlog
        self._work = work
        self._warm_up = warm_up
        self._failure = failure
        self._hang_seconds = hang_seconds
        self._slots = [ChildSlot([shelf_descriptor()]) for _ in range(size)]
        self._threads = [
            threading.Thread(target=self._keep, args=(slot,), name="worker", daemon=True)
            for slot in self._slots
        ]
        self._stopping = threading.Event()
        self._changed = threading.Condition()
        self.ready = 0
        """The workers that are warm and alive."""
        self.restarts = 0

    def start(self) -> None:
        for thread in self._threads:
            thread.start()

    def wait_until_warm(self) -> bool:
        """False if the pool was stopped first."""
        with self._changed:
            self._changed.wait_for(
                lambda: self.ready == len(self._slots) or self._stopping.is_set()
            )
        return not self._stopping.is_set()

    def stop(self) -> None:
        with self._changed:
            self._stopping.set()
            self._changed.notify_all()
        self._backlog.close()
        for slot in self._slots:
            slot.close()
        for thread in self._threads:
            if thread.is_alive():
                thread.join()

    def _keep(self, slot: ChildSlot) -> None:
        while not self._stopping.is_set():
            warm = False
            try:
                pipe = slot.start(_serve, self._work, self._warm_up)
                pipe.receive(_WARM_UP_SECONDS)
                warm = True
                self._count(ready=1)
                self._feed(slot, pipe)
            except PipeError as error:
                if not self._stopping.is_set():
                    _log.warning("a worker %s; starting another", error)
                    self._count(restarts=1)
            finally:
                slot.end()
            if warm:
                self._count(ready=-1)
            else:
                self._stopping.wait(_RETRY_SECONDS)

    def _feed(self, slot: ChildSlot, pipe: Pipe) -> None:
        while not self._stopping.is_set():
            if (ticket := self._backlog.take(_IDLE_SECONDS)) is None:
                slot.check()
                continue
            try:
                pipe.send(ticket.job, self._hang_seconds)
                result: Result = pipe.receive(self._hang_seconds)
            except PipeError as error:
                self._backlog.finish(ticket, self._failure(f"its worker {error}"), crashed=True)
                raise
            self._backlog.finish(ticket, result)

    def _count(self, *, ready: int = 0, restarts: int = 0) -> None:
        with self._changed:
            self.ready += ready
            self.restarts += restarts
            self._changed.notify_all()


def _serve(pipe: Pipe, work: Callable[[Job], Result], warm_up: Callable[[], None]) -> None:
    warm_up()
    pipe.send("warm")
    while True:
        pipe.send(work(pipe.receive()))
