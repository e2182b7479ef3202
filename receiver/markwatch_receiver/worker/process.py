"""A worker process: its threads, its log, and its line to the main process."""

import logging
import os
import threading
import time
from collections import deque
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import NoReturn

from markwatch_common.runtime.backoff import LogThrottle
from markwatch_common.runtime.clock import WallClock
from markwatch_common.runtime.parallel import pool_size
from markwatch_receiver.clips.writer import ClipOrder
from markwatch_receiver.engine.work import warm_up
from markwatch_receiver.inputs import registry
from markwatch_receiver.inputs.input import StreamThread
from markwatch_receiver.worker.messages import Assignment, Attention, Hung, Logged, Report
from markwatch_receiver.worker.router import Router

REPORT_SECONDS = 0.1
"""Reports leave in batches, which cost both ends less. An empty one shows that it is alive."""
FRAME_HANG_SECONDS = 20


def serve(connection: Connection) -> NoReturn:
    """The main process answers the first batch with an `Assignment`."""
    outbox: deque[Report] = deque()
    _log_to(outbox.append)
    warm_up()
    connection.send([])
    router = Router(connection.recv(), WallClock(), outbox.append)
    inputs = [kind(router) for kind in registry.INPUTS]
    attention = Attention()

    def follow() -> None:
        for one in inputs:
            one.follow(router.wanted())

    def measure_backlog(thread: StreamThread) -> None:
        while task := router.backlog.take():
            thread.begin(task.stream.name, FRAME_HANG_SECONDS)
            router.run(task)
            thread.rest()

    def attend(thread: StreamThread) -> None:
        while True:
            time.sleep(1)
            router.attend(attention)

    for function in (attend, *[measure_backlog] * pool_size()):
        StreamThread(function).start()
    follow()
    while True:
        connection.send([outbox.popleft() for _ in range(len(outbox))])
        if not connection.poll(REPORT_SECONDS):
            outbox.extend(map(Hung, StreamThread.hung(after_seconds=REPORT_SECONDS)))
        elif isinstance(command := connection.recv(), Assignment):
            router.follow(command)
            follow()
        elif isinstance(command, ClipOrder):
            router.keep_clip(command)
        else:
            attention = command


class _Forwarder(logging.Handler):
    def __init__(self, report: Callable[[Report], None]) -> None:
        super().__init__()
        self._report, self._log_throttle = report, LogThrottle()

    def emit(self, record: logging.LogRecord) -> None:
        message, stream = self.format(record), getattr(threading.current_thread(), "stream", None)
        if stream and record.name.startswith("markwatch_common"):  # which knows of no streams
            message = f"{stream}: {message}"
            if not self._log_throttle.allows(message):
                return
        self._report(Logged(record.levelno, message))


def _log_to(report: Callable[[Report], None]) -> None:
    forwarder = _Forwarder(report)
    for package in ("markwatch_common", "markwatch_receiver"):
        logging.getLogger(package).addHandler(forwarder)
        logging.getLogger(package).setLevel(logging.INFO)

    def end_with(death: threading.ExceptHookArgs) -> None:
        """Half a worker would report false outages, and the main process replaces a dead one."""
        logging.getLogger(__name__).error("a worker's thread died", exc_info=death.exc_value)
        time.sleep(3 * REPORT_SECONDS)
        os._exit(1)

    threading.excepthook = end_with
