"""Runs a function over frames on all cores, in order and in bounded memory."""

import os
import queue
import threading
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_MAX_WORKERS = 8
_POLL_SECONDS = 0.1
_READER_EXIT_SECONDS = 0.5


def ordered_map(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    *,
    stop: threading.Event | None = None,
    is_quick: Callable[[Item], bool] = lambda item: False,
) -> Generator[Result, None, None]:
    """Yield `function(item)` for each item. An error, of either, is raised in its turn.

    The items are read on a thread of their own, so that a source that blocks holds up neither
    the results that are ready nor `stop`, which ends the iteration early. An item that `is_quick`
    is done on that thread, since handing it over would cost more.
    """
    workers = min(usable_cores(), _MAX_WORKERS)
    pool = ThreadPoolExecutor(workers, thread_name_prefix="markwatch-frame")
    turns: queue.SimpleQueue[Future[Result] | tuple[Result] | BaseException | None] = (
        queue.SimpleQueue()
    )
    room = threading.Semaphore(workers + 2)
    finished = threading.Event()

    def read() -> None:
        try:
            for item in items:
                room.acquire()
                if finished.is_set():
                    return
                turns.put((function(item),) if is_quick(item) else pool.submit(function, item))
            turns.put(None)
        except BaseException as error:
            turns.put(error)

    reader = threading.Thread(target=read, name="markwatch-reader", daemon=True)
    reader.start()
    try:
        while stop is None or not stop.is_set():
            try:
                turn = turns.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                continue
            if turn is None:
                return
            if isinstance(turn, BaseException):
                raise turn
            yield turn[0] if isinstance(turn, tuple) else turn.result()
            room.release()
    finally:
        finished.set()
        room.release()
        pool.shutdown(cancel_futures=True)
        reader.join(_READER_EXIT_SECONDS)


def unless_stopped(function: Callable[[], Result], stop: threading.Event) -> Result | None:
    """The result of a call that may block where no signal reaches it, or None once stopped."""
    call = (function() for _ in range(1))
    with closing(ordered_map(lambda result: result, call, stop=stop)) as results:
        return next(results, None)


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
