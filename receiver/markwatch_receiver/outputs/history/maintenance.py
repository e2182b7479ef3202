"""Rolls up and prunes once a minute, from a thread of its own."""

import logging
import threading
import time

import sqlalchemy as sa

from markwatch_receiver.outputs.history.database import cause_of, describe
from markwatch_receiver.outputs.history.pruning import prune
from markwatch_receiver.outputs.history.retention_clock import RetentionClock
from markwatch_receiver.outputs.history.roll_ups import roll_up
from markwatch_receiver.settings.retention import Retention

_ROUND_SECONDS = 60.0
_STOP_SECONDS = 2.0

_log = logging.getLogger(__name__)


class Maintenance:
    def __init__(self, engine: sa.Engine, retention: Retention) -> None:
        self._retention = retention
        self._engine = engine
        self._time = RetentionClock(engine)
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="maintenance", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join(_STOP_SECONDS)

    def _run(self) -> None:
        failure = None
        while not self._stopping.is_set():
            try:
                self._catch_up()
                failure = None
            except Exception as error:  # an odd row must not stop the measuring
                if (cause := cause_of(error)) != failure:
                    name = describe(self._engine.url)
                    _log.warning("cannot tidy the history in %s: %s; trying again", name, cause)
                failure = cause
            self._stopping.wait(_ROUND_SECONDS)

    def _one_batch(self) -> bool:
        more = roll_up(self._engine)
        return prune(self._engine, self._retention, self._time.now()) or more

    def _catch_up(self) -> None:
        """Rests as long as it works, so that a backlog leaves the database to the writers."""
        while True:
            began = time.monotonic()
            if not self._one_batch() or self._stopping.wait(time.monotonic() - began):
                return
