"""Runs the API's database queries apart, so that a slow database holds up nothing else."""

import threading
from collections.abc import Callable
from typing import TypeVar

import anyio
from starlette.exceptions import HTTPException

from markwatch_receiver.outputs.history.database import HistoryError
from markwatch_receiver.outputs.history.incidents import Filter, StoredIncident
from markwatch_receiver.outputs.history.reader import HistoryReader

TIMEOUT_SECONDS = 15.0
_MAX_CONCURRENT = 2

_T = TypeVar("_T")


class Queries:
    """`reader` gives None where no history is kept."""

    def __init__(self, reader: Callable[[], HistoryReader | None]) -> None:
        self.reader = reader
        # Threads of their own, as /metrics needs the shared ones. A query that is given up on
        # frees its thread's place but runs on, so the slots are what bounds the queries.
        self._threads = anyio.CapacityLimiter(_MAX_CONCURRENT)
        self._slots = threading.Semaphore(_MAX_CONCURRENT)

    async def run(self, query: Callable[[HistoryReader], _T]) -> _T:
        if (reader := self.reader()) is None:
            raise HTTPException(404, "this receiver keeps no history")
        with anyio.move_on_after(TIMEOUT_SECONDS):
            return await anyio.to_thread.run_sync(
                self._run_in_slot, query, reader, abandon_on_cancel=True, limiter=self._threads
            )
        raise _too_slow()

    async def incident(self, wanted: str) -> StoredIncident:
        if found := await self.run(lambda reader: reader.incidents(only=Filter(id=wanted))):
            return found[0]
        raise HTTPException(404, f"there is no incident {wanted}")

    def _run_in_slot(self, query: Callable[[HistoryReader], _T], reader: HistoryReader) -> _T:
        if not self._slots.acquire(timeout=TIMEOUT_SECONDS):
            raise _too_slow()
        try:
            return query(reader)
        except HistoryError as error:
            raise HTTPException(503, str(error)) from None
        finally:
            self._slots.release()


def _too_slow() -> HTTPException:
    return HTTPException(503, f"the database gave no answer in {TIMEOUT_SECONDS:g} s")
