"""How a daemon hears SIGHUP, and what it says of the reload."""

import logging
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from queue import SimpleQueue
from typing import Self

from markwatch_common.errors import SettingsError

_log = logging.getLogger(__name__)


class Reloads:
    """Notes SIGHUP for the length of a `with` block, so that one during start-up is not fatal."""

    def __init__(self, file: Path | None) -> None:
        self.last_successful = True
        self._file = file
        self._requests: SimpleQueue[bool] = SimpleQueue()  # safe to fill from a signal handler

    def __enter__(self) -> Self:
        self._previous = signal.getsignal(signal.SIGHUP)
        # On a terminal and with no file to read, the signal means that the terminal has closed.
        if self._file is not None or not sys.stderr.isatty():
            signal.signal(signal.SIGHUP, lambda *_: self._requests.put(True))
        return self

    def __exit__(self, *_: object) -> None:
        signal.signal(signal.SIGHUP, self._previous)

    @contextmanager
    def served_by(self, reload: Callable[[], list[str]]) -> Iterator[None]:
        """`reload` runs in a thread, and names the changed settings that need a restart."""
        thread = threading.Thread(target=self._serve, args=(reload,), name="reload", daemon=True)
        thread.start()
        try:
            yield
        finally:
            self._requests.put(False)
            thread.join()

    def _serve(self, reload: Callable[[], list[str]]) -> None:
        while self._requests.get():
            try:
                waiting = reload()
            except SettingsError as error:
                self.last_successful = False
                _log.error("keeping the old settings: %s", error)
            except Exception:  # or every later SIGHUP would go unheard
                self.last_successful = False
                _log.exception("the reload failed")
            else:
                self.last_successful = True
                if waiting:
                    _log.warning("a restart is needed to change %s", ", ".join(waiting))
                _log.info("reloaded %s", self._file or "the settings")
