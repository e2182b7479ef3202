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
    is_small: Callable[[Item], bool] = lambda item: False,
    batch_size: int = 1,
) -> Generator[Result, None, None]:
    """Yield `function(item)` for each item. An error, of either, is raised in its turn.

    The items are read on a thread of their own, so that a source that blocks holds up neither
    the results that are ready nor `stop`, which ends the iteration early.

    Threads that take turns at the interpreter's lock waste a third of their time on small items.
    So those that are `is_small` are done on the reading thread, which rests while a batch of their
    results is yielded. A source that may block needs a `batch_size` of 1.
    """
    workers = pool_size()
    pool = ThreadPoolExecutor(workers, thread_name_prefix="markwatch-frame")
    results: queue.SimpleQueue[Future[Result] | list[Result] | BaseException | None] = (
        queue.SimpleQueue()
    )
    free_slots = threading.Semaphore(workers + 2)
    finished, batch_taken = threading.Event(), threading.Semaphore(0)
    batch: list[Result] = []

    def flush_batch() -> None:
        if batch and not finished.is_set():
            results.put(batch)
            batch_taken.acquire()
            batch.clear()

    def read() -> None:
        try:
            for item in items:
                if is_small(item):
                    batch.append(function(item))
                    if len(batch) == batch_size:
                        flush_batch()
                else:
                    flush_batch()
                    free_slots.acquire()
                    if not finished.is_set():
                        results.put(pool.submit(function, item))
                if finished.is_set():
                    return
            flush_batch()
            results.put(None)
        except BaseException as error:
            results.put(batch)
            results.put(error)

    reader = threading.Thread(target=read, name="markwatch-reader", daemon=True)
    reader.start()
    try:
        while stop is None or not stop.is_set():
            try:
                result = results.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                continue
            if result is None:
                return
            if isinstance(result, BaseException):
                raise result
            if isinstance(result, list):
                yield from result
                batch_taken.release()
            else:
                yield result.result()
                free_slots.release()
    finally:
        finished.set()
        free_slots.release()
        batch_taken.release()
        pool.shutdown(cancel_futures=True)
        reader.join(_READER_EXIT_SECONDS)


def unless_stopped(function: Callable[[], Result], stop: threading.Event) -> Result | None:
    """The result of a call that may block where no signal reaches it, or None once stopped."""
    call = (function() for _ in range(1))
    with closing(ordered_map(lambda result: result, call, stop=stop)) as results:
        return next(results, None)


def pool_size() -> int:
    return min(usable_cores(), _MAX_WORKERS)


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
