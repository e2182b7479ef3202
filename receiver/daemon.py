"""The receiver: puts inputs, workers, monitor and outputs together, and starts and stops them."""

import threading
import time
from contextlib import ExitStack
from typing import Self

from receiver.dispatch import Dispatcher, Observer
from receiver.inputs.frame import Rejection
from receiver.inputs.url import UrlInput
from receiver.inputs.zeromq import Subscriber
from receiver.monitor.streams import Streams
from receiver.outputs.history import History
from receiver.outputs.http import HttpServer, build_app
from receiver.outputs.metrics import Health, build_registry
from receiver.pool import Pool
from receiver.settings import ReceiverSettings
from receiver.work import Refused, warm_up, work


class Receiver:
    """Runs in threads of its own for the length of a `with` block.

    Entering raises SettingsError for an address, a port or a database that cannot be used.
    """

    def __init__(self, settings: ReceiverSettings, observer: Observer | None = None) -> None:
        self._settings = settings
        self.streams = Streams()
        self.ready = threading.Event()
        """Set once the workers are warm and the inputs are open."""
        self._dispatcher = Dispatcher(settings, self.streams, observer)
        self._pool = Pool(
            self._dispatcher.backlog,
            size=settings.workers,
            work=work,
            warm_up=warm_up,
            failure=lambda cause: Refused(Rejection.WORKER_FAILED, cause),
        )
        self._inputs: list[Subscriber | UrlInput] = []
        self._history: History | None = None
        self._stopping = threading.Event()
        self._clock = threading.Thread(target=self._run, name="clock", daemon=True)
        self._open = ExitStack()
        self.url = ""
        """Where its HTTP server is, once entered."""

    def __enter__(self) -> Self:
        settings = self._settings
        with ExitStack() as stack:
            self._inputs = [
                UrlInput(name, url, self._dispatcher) for name, url in settings.inputs.items()
            ]
            subscriber = Subscriber(settings.connect, self._dispatcher)
            stack.callback(subscriber.stop)
            self._inputs.append(subscriber)

            app = build_app(build_registry(self.streams, self._health), self._is_ready)
            server = HttpServer(app, *settings.listen)
            stack.callback(server.stop)
            self.url = server.url

            if settings.database_url is not None:
                self._history = History(settings.database_url, settings.probe)
                stack.callback(self._history.stop)
                self._history.start()

            server.start()
            self._pool.start()
            self._clock.start()
            self._open = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        with self._open:
            self._stopping.set()
            self._pool.stop()
            self._clock.join()
            for source in self._inputs:
                source.stop()
            self._close_second(int(time.time()))

    def _run(self) -> None:
        # Frames taken in before the workers are warm could only be skipped.
        if not self._pool.wait_until_warm():
            return
        for source in self._inputs:
            source.start()
        self.ready.set()
        second = int(time.time())
        while not self._stopping.wait(1.0 - time.time() % 1.0):
            if (now := int(time.time())) != second:
                self._close_second(second)
                second = now

    def _close_second(self, unix_second: int) -> None:
        periods = self.streams.close_periods()
        if self._history is not None:
            self._history.record(unix_second, periods)

    def _is_ready(self) -> bool:
        return self.ready.is_set() and self._pool.ready > 0

    def _health(self) -> Health:
        return Health(
            workers_ready=self._pool.ready,
            worker_restarts=self._pool.restarts,
            reconnects={
                source.stream: source.reconnects
                for source in self._inputs
                if isinstance(source, UrlInput)
            },
            history=self._history.progress() if self._history else None,
        )
