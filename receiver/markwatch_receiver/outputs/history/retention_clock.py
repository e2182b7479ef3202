"""The time by which rows are judged too old, which a wrong clock must not run away with."""

import logging
import time
from collections.abc import Callable

import sqlalchemy as sa

_TOLERANCE_SECONDS = 3600.0
_DOUBT_SECONDS = 7 * 86_400.0
_MAX_USER_VERSION = 2**31 - 1

_log = logging.getLogger(__name__)


class RetentionClock:
    """Goes on from where it was if the clock leaps, and follows the clock only after a week.

    A leap between two runs cannot be told from a long stop, so both only delay the deleting.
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
        self._lead = wall() - monotonic()
        self._recalled = False
        self._doubted_since: float | None = None

    def now(self) -> float:
        wall, monotonic = self._wall(), self._monotonic()
        if not self._recalled:
            if remembered := self._recall():
                self._lead = remembered - monotonic
            self._recalled = True
        leap = wall - (monotonic + self._lead)
        if abs(leap) > _TOLERANCE_SECONDS and self._doubted_since is None:
            self._doubted_since = monotonic
            if leap > 0:
                _log.warning(
                    "the clock is %.2f days past the history's last known time; "
                    "in case it is wrong, old rows are kept that much longer for a week",
                    leap / 86_400,
                )
        if abs(leap) <= _TOLERANCE_SECONDS or self._doubt_is_over(monotonic):
            self._lead, self._doubted_since = wall - monotonic, None
        believed = monotonic + self._lead
        self._remember(believed)
        return min(wall, believed)

    def _doubt_is_over(self, monotonic: float) -> bool:
        return self._doubted_since is not None and monotonic - self._doubted_since > _DOUBT_SECONDS

    def _recall(self) -> float:
        """0 if unknown. PostgreSQL needs no memory, because it has a clock of its own."""
        if self._engine.name != "sqlite":
            return 0
        with self._engine.connect() as connection:
            return 60 * float(connection.exec_driver_sql("PRAGMA user_version").scalar_one())

    def _remember(self, believed: float) -> None:
        if self._engine.name == "sqlite":
            minute = min(int(believed // 60), _MAX_USER_VERSION)
            with self._engine.begin() as connection:
                connection.exec_driver_sql(f"PRAGMA user_version = {minute}")
