"""Writes a row for each stream and second, and incidents, from a thread of its own."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias

from sqlalchemy.exc import DataError, SQLAlchemyError

from markwatch_common.errors import SettingsError
from markwatch_common.unicode_form import printable
from markwatch_receiver.monitor.incident import Incident
from markwatch_receiver.monitor.status import Status
from markwatch_receiver.outputs.history.database import (
    cause_of,
    describe,
    insert_new,
    migrate,
    open_engine,
    with_lock_timeout,
)
from markwatch_receiver.outputs.history.entries import (
    Annotation,
    Entry,
    Restored,
    restore,
    store_entry,
    title_of,
)
from markwatch_receiver.outputs.history.incidents import (
    IncidentUpdate,
    interrupt_abandoned,
    store,
    store_pictures,
)
from markwatch_receiver.outputs.history.maintenance import maintain
from markwatch_receiver.outputs.history.reader import HistoryReader
from markwatch_receiver.outputs.history.retention_clock import RetentionClock
from markwatch_receiver.outputs.history.schema import (
    STREAM_SECONDS,
)
from markwatch_receiver.outputs.history.seconds import second_row
from markwatch_receiver.outputs.history.spans import Selection
from markwatch_receiver.settings.retention import Retention

MAX_BUFFERED_ROWS = 50_000
MAX_BUFFERED_INCIDENTS = 2000
MAX_BUFFERED_ENTRIES = 2000
_BATCH_ROWS = 2000
_KEEP_SECONDS = 3.0
_RETRY_SECONDS = 1.0
_STALL_SECONDS = 10.0
_STOP_SECONDS = 4.0
_TRANSIENT_FAULTS = ("locked", "disk is full", "disk I/O error")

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

    def __init__(
        self,
        location: str,
        probe: str,
        retention: Retention | None = None,
        on_restored: Callable[[Restored], None] = lambda _: None,
    ) -> None:
        """`on_restored` is called once, when the database first answers."""
        self._on_restored = on_restored
        self._entries: list[Entry] = []
        """Each stays until it is stored."""
        self._entries_done = self._entries_refused = 0
        self._engine = open_engine(location)
        self._name = describe(self._engine.url)
        self._probe = probe
        self.reader = HistoryReader(self._engine, probe, self._unwritten, self._waiting_entries)
        self._updates: dict[str, IncidentUpdate] = {}
        self._updates_in_flight: dict[str, IncidentUpdate] = {}
        self._open: dict[str, IncidentUpdate] = {}
        """The open incidents as they were last stored."""
        self._recorded_streams: set[str] = set()
        self._start_time = time.time()
        self._stored_streams: set[str] = set()
        self._rows: deque[_Row] = deque()
        self._changed = threading.Condition()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="history", daemon=True)
        clock = RetentionClock(self._engine)
        job = partial(maintain, self._engine, retention or Retention(), clock, self._stopping)
        self._maintenance = threading.Thread(target=job, name="maintenance", daemon=True)
        self._migrated = False
        self._failure: str | None = None
        self._writing = 0
        self._writing_since: float | None = None
        self._unstorable: set[str] = set()
        self._written = 0
        self._dropped = 0

    def start(self) -> None:
        """A file that cannot be used is an error now. A server that is down may come back."""
        if self._engine.name == "sqlite":
            try:
                self._migrate()
            except SQLAlchemyError as error:
                cause = cause_of(error)
                if not any(words in cause for words in _TRANSIENT_FAULTS):
                    raise SettingsError(
                        f"cannot keep the history in {self._name}: {cause}"
                    ) from None
        _log.info("keeping the history in %s", self._name)
        self._thread.start()

    def record(self, unix_second: int, periods: Iterable[Status]) -> None:
        # Until its first frame or alarm, a stream may only be waiting for us to connect. That
        # time is unknown, or else each start of the receiver would count as an outage.
        periods = [
            p
            for p in periods
            if p.up or p.alarms or p.planned or p.stream in self._recorded_streams
        ]
        self._recorded_streams = {period.stream for period in periods}
        rows = [second_row(self._probe, unix_second, period) for period in periods]
        with self._changed:
            self._rows.extend(rows)
            self._queue_incidents([i for period in periods for i in period.alarms], unix_second + 1)
            since = self._writing_since
            if since is not None and time.monotonic() - since > _STALL_SECONDS:
                self._report(f"no answer for {_STALL_SECONDS:g} s")

    def record_incidents(self, incidents: Iterable[Incident], *, interrupted: bool = False) -> None:
        """Each replaces its earlier state. `interrupted` ones end only as the watching does."""
        with self._changed:
            self._queue_incidents(incidents, time.time(), interrupted)

    def keep(self, entries: Sequence[Entry]) -> bool:
        """Waits a moment, and says whether they are stored. If not, they wait in memory."""
        with self._changed:
            self._entries += entries
            last, refused = self._entries_done + len(self._entries), self._entries_refused
            self._changed.notify_all()
            self._changed.wait_for(
                lambda: self._entries_done >= last or self._failure, _KEEP_SECONDS
            )
            is_stored = self._entries_done >= last
            for entry in () if is_stored else entries:
                _log.warning("%s is only in memory until the database is back", title_of(entry))
            return is_stored and refused == self._entries_refused

    def is_full_of_entries(self) -> bool:
        return len(self._entries) >= MAX_BUFFERED_ENTRIES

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
            self._changed.notify_all()
        if self._thread.is_alive():
            self._thread.join(_STOP_SECONDS)
        if self._maintenance.is_alive():
            self._maintenance.join(_STOP_SECONDS / 2)
        if unwritten := self.progress().buffered:
            _log.warning("%d rows of history could not be written to %s", unwritten, self._name)
        for update in self._unwritten():
            one = update.incident
            seen = one.acknowledgement
            note = f', nor its acknowledgement "{printable(seen.note)}"' if seen else ""
            _log.warning(
                "%s: the incident %s of %s could not be stored%s",
                one.stream,
                one.id,
                one.alarm,
                note,
            )
        for entry in self._waiting_entries():
            _log.warning("%s could not be stored", title_of(entry))
        self._engine.dispose()

    def _waiting_entries(self) -> list[Entry]:
        with self._changed:
            return list(self._entries)

    def _has_work(self) -> bool:
        return bool(self._rows or self._updates or self._entries)

    def _unwritten(self) -> list[IncidentUpdate]:
        with self._changed:
            return list((self._updates_in_flight | self._updates).values())

    def _queue_incidents(
        self, incidents: Iterable[Incident], now: float, interrupted: bool = False
    ) -> None:
        for incident in incidents:
            update = IncidentUpdate(
                incident=incident, time=now, interrupted=interrupted or incident.interrupted
            )
            self._updates[incident.id] = update
        self._trim()
        self._changed.notify_all()

    def _run(self) -> None:
        while True:
            with self._changed:
                if self._migrated:
                    self._changed.wait_for(lambda: self._has_work() or self._stopping.is_set())
                if last_try := self._stopping.is_set():
                    self._interrupt_open_incidents()
                    if not self._has_work():
                        return
                batch = [self._rows.popleft() for _ in range(min(len(self._rows), _BATCH_ROWS))]
                updates, self._updates = self._updates, {}
                self._updates_in_flight = updates
                self._writing, self._writing_since = len(batch), time.monotonic()
            if not self._write(batch, updates):
                if last_try:
                    return
                self._stopping.wait(_RETRY_SECONDS)

    def _interrupt_open_incidents(self) -> None:
        for key, update in (self._open | self._updates).items():
            if update.incident.end_time_ns is None:
                self._updates[key] = replace(update, interrupted=True)

    def _write(self, batch: list[_Row], updates: dict[str, IncidentUpdate]) -> bool:
        failure, refused = None, 0
        try:
            self._migrate()
            for annotation in self._new_notes(updates):
                self._store_entry(annotation)
            if batch or updates:
                refused = self._store_valid(batch, updates)
            for entry in self._waiting_entries():  # last, as an update may be older than they are
                is_stored = self._store_entry(entry)
                with self._changed:
                    del self._entries[0]
                    self._entries_done += 1
                    self._entries_refused += not is_stored
        except (SQLAlchemyError, SettingsError) as error:
            failure = cause_of(error)
        with self._changed:
            self._report(failure)
            self._writing, self._writing_since, self._updates_in_flight = 0, None, {}
            if failure is None:
                self._written += len(batch) - refused
                self._dropped += refused
            else:
                self._rows.extendleft(reversed(batch))
                self._updates = updates | self._updates
                self._trim()
            self._changed.notify_all()
        return failure is None

    def _new_notes(self, updates: dict[str, IncidentUpdate]) -> list[Annotation]:
        """Those that were carried over a restart come only this way."""
        return [
            Annotation(incident_id=key, note=note)
            for key, update in updates.items()
            for note in set(update.incident.notes).difference(
                self._open[key].incident.notes if key in self._open else ()
            )
        ]

    def _store_entry(self, entry: Entry) -> bool:
        try:
            with with_lock_timeout(self._engine) as connection:
                store_entry(connection, self._probe, entry)
        except DataError as error:
            _log.warning("the database refuses %s: %s", title_of(entry), cause_of(error))
            return False
        if isinstance(entry, Annotation) and entry.update and entry.incident_id in self._open:
            # Or a stop would write the incident again as it was before.
            stored, seen = self._open[entry.incident_id], entry.update.incident.acknowledgement
            incident = replace(stored.incident, acknowledgement=seen)
            self._open[entry.incident_id] = replace(stored, incident=incident)
        return True

    def _report(self, failure: str | None) -> None:
        if failure is not None and failure != self._failure:
            _log.warning("cannot write the history to %s: %s; trying again", self._name, failure)
        elif failure is None and self._failure is not None:
            _log.info("writing the history to %s again", self._name)
        self._failure = failure

    def _store_valid(self, batch: list[_Row], updates: dict[str, IncidentUpdate]) -> int:
        """Counts the rows that the database will never take, which must not hold up the rest."""
        try:
            self._store(batch, updates)
        except DataError as error:
            streams = {row["stream"] for row in batch}
            streams |= {update.incident.stream for update in updates.values()}
            if len(streams) > 1:
                return sum(
                    self._store_valid(
                        [row for row in batch if row["stream"] == stream],
                        {key: s for key, s in updates.items() if s.incident.stream == stream},
                    )
                    for stream in streams
                )
            for stream in streams - self._unstorable:
                _log.warning("%s: the database refuses its history: %s", stream, cause_of(error))
            self._unstorable |= streams
            return len(batch)
        return 0

    def _store(self, batch: list[_Row], updates: dict[str, IncidentUpdate]) -> None:
        new_pictures = {
            key: jpeg
            for key, update in updates.items()
            if (jpeg := update.incident.picture)
            and (key not in self._open or jpeg != self._open[key].incident.picture)
        }
        # Not all of the probe's streams at the start: the others may be another shard's.
        new_streams = {row["stream"] for row in batch} - self._stored_streams
        with with_lock_timeout(self._engine) as connection:
            if new_streams:
                ours = Selection(sorted(new_streams), [self._probe])
                interrupt_abandoned(connection, ours, self._start_time)
            if batch:
                connection.execute(insert_new(self._engine, STREAM_SECONDS), batch)
            store(connection, self._probe, updates.values())
            store_pictures(connection, new_pictures)
        self._stored_streams |= new_streams
        self._open = {
            key: update
            for key, update in (self._open | updates).items()
            if update.incident.end_time_ns is None and not update.interrupted
        }

    def _migrate(self) -> None:
        if not self._migrated:
            migrate(self._engine)
            with with_lock_timeout(self._engine) as connection:
                restored = restore(connection, self._probe, time.time())
            self._on_restored(restored)
            self._migrated = True
            self._maintenance.start()

    def _trim(self) -> None:
        while len(self._rows) > MAX_BUFFERED_ROWS:
            self._rows.popleft()
            self._dropped += 1
        while len(self._updates) > MAX_BUFFERED_INCIDENTS:
            del self._updates[next(iter(self._updates))]
            self._dropped += 1
