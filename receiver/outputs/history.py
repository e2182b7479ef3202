"""Writes a row for each stream and second, from a thread of its own."""

import logging
import threading
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

from sqlalchemy.exc import SQLAlchemyError

from common.errors import SettingsError
from receiver.monitor.status import Period
from receiver.outputs.database import cause_of, describe, insert_new, migrate, open_engine
from receiver.outputs.schema import FIGURE_COLUMNS, STREAM_SECONDS

MAX_BUFFERED_ROWS = 50_000
_BATCH_ROWS = 2000
_RETRY_SECONDS = 1.0
_STOP_SECONDS = 4.0
_DECIMALS = 4
_MAX_COUNT = 2**63 - 1  # gaps come from the sender's numbers, which could overflow a column

_Row: TypeAlias = dict[str, Any]

_log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class Progress:
    up: bool
    buffered: int
    written: int
    dropped: int


class History:
    """`record` never waits for the database. While that is away, the newest rows are kept."""

    def __init__(self, location: str, probe: str, max_rows: int = MAX_BUFFERED_ROWS) -> None:
        self._engine = open_engine(location)
        self._name = describe(self._engine.url)
        self._probe = probe
        self._max_rows = max_rows
        self._rows: deque[_Row] = deque()
        self._changed = threading.Condition()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="history", daemon=True)
        self._migrated = False
        self._failure: str | None = None
        self._writing = 0
        self._written = 0
        self._dropped = 0

    def start(self) -> None:
        """A file that cannot be used is an error now. A server that is down may come back."""
        if self._engine.name == "sqlite":
            try:
                self._migrate()
            except SQLAlchemyError as error:
                if "locked" not in (cause := cause_of(error)):
                    raise SettingsError(
                        f"cannot keep the history in {self._name}: {cause}"
                    ) from None
        _log.info("keeping the history in %s", self._name)
        self._thread.start()

    def record(self, unix_second: int, periods: Iterable[Period]) -> None:
        rows = [_row(self._probe, unix_second, period) for period in periods]
        with self._changed:
            self._rows.extend(rows)
            self._trim()
            self._changed.notify()

    def progress(self) -> Progress:
        with self._changed:
            return Progress(
                up=self._migrated and self._failure is None,
                buffered=len(self._rows) + self._writing,
                written=self._written,
                dropped=self._dropped,
            )

    def stop(self) -> None:
        with self._changed:
            self._stopping.set()
            self._changed.notify()
        if self._thread.is_alive():
            self._thread.join(_STOP_SECONDS)
        if unwritten := self.progress().buffered:
            _log.warning("%d rows of history could not be written to %s", unwritten, self._name)
        self._engine.dispose()

    def _run(self) -> None:
        while True:
            with self._changed:
                if self._migrated:
                    self._changed.wait_for(lambda: self._rows or self._stopping.is_set())
                last_try = self._stopping.is_set()
                if last_try and not self._rows:
                    return
                batch = [self._rows.popleft() for _ in range(min(len(self._rows), _BATCH_ROWS))]
                self._writing = len(batch)
            if not self._write(batch):
                if last_try:
                    return
                self._stopping.wait(_RETRY_SECONDS)

    def _write(self, batch: list[_Row]) -> bool:
        failure = None
        try:
            self._migrate()
            if batch:
                with self._engine.begin() as connection:
                    connection.execute(insert_new(self._engine, STREAM_SECONDS), batch)
        except (SQLAlchemyError, SettingsError) as error:
            failure = cause_of(error)
        if failure is not None and failure != self._failure:
            _log.warning("cannot write the history to %s: %s; trying again", self._name, failure)
        elif failure is None and self._failure is not None:
            _log.info("writing the history to %s again", self._name)
        with self._changed:
            self._failure = failure
            self._writing = 0
            if failure is None:
                self._written += len(batch)
            else:
                self._rows.extendleft(reversed(batch))
                self._trim()
        return failure is None

    def _migrate(self) -> None:
        if not self._migrated:
            migrate(self._engine)
            self._migrated = True

    def _trim(self) -> None:
        while len(self._rows) > self._max_rows:
            self._rows.popleft()
            self._dropped += 1


def _row(probe: str, unix_second: int, period: Period) -> _Row:
    counts, summary = period.counts, period.summary
    row: _Row = dict.fromkeys(STREAM_SECONDS.columns.keys())
    row.update(
        probe=probe,
        stream=period.stream,
        unix_second=unix_second,
        up=period.up,
        frames_received=counts.received,
        frames_measured=counts.measured,
        frames_lost=min(counts.lost, _MAX_COUNT),
        frames_skipped=counts.skipped,
        frames_rejected=counts.rejected.total(),
        frames_dropped=min(counts.dropped, _MAX_COUNT),
        frames_repeated=counts.repeated,
    )
    if summary is not None:
        figures = {name: _rounded(mean) for name, mean in summary.figures.items()}
        row.update({name: figures.pop(name, None) for name in FIGURE_COLUMNS})
        row.update(
            psnr_min_db=_rounded(summary.psnr_min_db),
            delay_seconds=_rounded(summary.delay_seconds),
            method=summary.method,
            mark=summary.mark,
            upstream_damage=summary.upstream_damage,
            figures=figures,
        )
    return row


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(value, _DECIMALS)
