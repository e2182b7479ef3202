"""Notices when one of the receiver's threads dies, or its clock thread stalls."""

import logging
import threading
import time
from typing import Self

_VITAL_THREADS = frozenset({"clock", "history", "http", "maintenance", "worker"})
_STALL_SECONDS = 30.0

_log = logging.getLogger(__name__)


class Watchdog:
    """Watches for the length of a `with` block."""

    def __init__(self) -> None:
        self.death: str | None = None
        """Which thread died, and of what."""
        self._last_tick: float | None = None

    def __enter__(self) -> Self:
        self._usual_hook, threading.excepthook = threading.excepthook, self._on_death
        return self

    def __exit__(self, *_: object) -> None:
        threading.excepthook = self._usual_hook

    def tick(self) -> None:
        """A second was closed. That takes the monitor's lock, so a deadlock shows here too."""
        self._last_tick = time.monotonic()

    def trouble(self) -> str | None:
        if self._last_tick is not None and time.monotonic() - self._last_tick > _STALL_SECONDS:
            return self.death or f"no second has been closed for {_STALL_SECONDS:g} s"
        return self.death

    def _on_death(self, death: threading.ExceptHookArgs) -> None:
        if death.thread is None or death.thread.name not in _VITAL_THREADS:
            self._usual_hook(death)
            return
        self.death = f"the {death.thread.name} thread died of {death.exc_type.__name__}"
        _log.error("%s", self.death, exc_info=death.exc_value)
