"""The clock that decides which rows are too old. A wrong system clock must not erase them."""

import logging
import time
from collections.abc import Callable

import sqlalchemy as sa

_TOLERANCE_SECONDS = 3600.0
_DISTRUST_SECONDS = 7 * 86_400.0
_MAX_USER_VERSION = 2**31 - 1

_log = logging.getLogger(__name__)


class RetentionClock:
    """Goes on from where it was if the clock jumps, and follows the clock only after a week.

    A jump between two runs cannot be told from a long stop, so both only delay the deleting.
    """

    def __init__(
        self,
        engine: sa.Engine,
        wall: Callable[[], float] = time.time,
        monotonic: Callable[[], float] = time.monotonic,
    ) -> None:
        self._engine = engine
        self._wall = wall
        self._monotonic = monotonic
        self._offset = wall() - monotonic()
        self._is_loaded = False
        self._jumped_at: float | None = None

    def now(self) -> float:
        wall, monotonic = self._wall(), self._monotonic()
        if not self._is_loaded:
            if saved := self._load():
                self._offset = saved - monotonic
            self._is_loaded = True
        jump = wall - (monotonic + self._offset)
        if abs(jump) > _TOLERANCE_SECONDS and self._jumped_at is None:
            self._jumped_at = monotonic
            if jump > 0:
                _log.warning(
                    "the clock is %.2f days past the history's last known time; "
                    "in case it is wrong, old rows are kept that much longer for a week",
                    jump / 86_400,
                )
        is_old = self._jumped_at is not None and monotonic - self._jumped_at > _DISTRUST_SECONDS
        if abs(jump) <= _TOLERANCE_SECONDS or is_old:
            self._offset, self._jumped_at = wall - monotonic, None
        trusted = monotonic + self._offset
        self._save(trusted)
        return min(wall, trusted)

    def _load(self) -> float:
        """0 if unknown. PostgreSQL needs no memory, because it has a clock of its own."""
        if self._engine.name != "sqlite":
            return 0
        with self._engine.connect() as connection:
            return 60 * float(connection.exec_driver_sql("PRAGMA user_version").scalar_one())

    def _save(self, trusted: float) -> None:
        if self._engine.name == "sqlite":
            minute = min(int(trusted // 60), _MAX_USER_VERSION)
            with self._engine.begin() as connection:
                connection.exec_driver_sql(f"PRAGMA user_version = {minute}")
