"""Tells of an origin that keeps its reader waiting, since no frame can then do so."""

import threading
import time
from collections.abc import Callable

from markwatch_common.media.delivery.fetch_log import FetchLog
from markwatch_receiver.inputs.arrival import Outage

_EVERY_SECONDS = 0.5


class OriginWatch:
    """An origin that fails, or gives no frame for `longest_seconds`, is gone rather than slow."""

    def __init__(
        self, log: FetchLog, longest_seconds: float, report: Callable[[Outage], None]
    ) -> None:
        self._log, self._longest_seconds, self._report = log, longest_seconds, report
        self._last_frame: tuple[float, int] | None = None
        """Its time, and the errors until then."""
        self._closed = threading.Event()

    def __enter__(self) -> None:
        threading.Thread(target=self._run, name="origin", daemon=True).start()

    def __exit__(self, *_: object) -> None:
        self._closed.set()

    def saw_frame(self) -> None:
        self._last_frame = time.monotonic(), self._log.errors

    def _run(self) -> None:
        while not self._closed.wait(_EVERY_SECONDS):
            if self._last_frame is None or (fetching := self._log.while_waiting()) is None:
                continue
            seen_at, errors = self._last_frame
            is_overdue = _EVERY_SECONDS < time.monotonic() - seen_at < self._longest_seconds
            if is_overdue and errors == self._log.errors:
                self._report(Outage("waiting for the origin", reconnects=False, fetching=fetching))
