"""One probe's history, as its status page asks for it."""

import time
from collections.abc import Callable
from math import inf

import sqlalchemy as sa

from markwatch_receiver.outputs.history import incidents
from markwatch_receiver.outputs.history.database import snapshot
from markwatch_receiver.outputs.history.entries import Annotation, Entry
from markwatch_receiver.outputs.history.incidents import Filter, StoredIncident
from markwatch_receiver.outputs.history.spans import Selection, Span, Steps, add_up, plan


class HistoryReader:
    """Its calls wait for the database, and raise HistoryError while that is away."""

    def __init__(
        self,
        engine: sa.Engine,
        probe: str,
        unwritten: Callable[[], list[incidents.IncidentUpdate]] = list,
        entries: Callable[[], list[Entry]] = list,
    ) -> None:
        """`unwritten` and `entries` give what still waits for the database."""
        self._entries = entries
        self._engine, self._probe, self._unwritten = engine, probe, unwritten

    def series(self, stream: str, start: int, end: int, max_points: int) -> tuple[Span, Steps]:
        """The span is wider than was asked where only roll-ups remain."""
        with snapshot(self._engine) as connection:
            span = plan(connection, start, end, max_points)
            found = add_up(connection, span, Selection([stream], [self._probe]))
        return span, found.get((stream, self._probe), {})

    def incidents(
        self,
        stream: str | None = None,
        start: float | None = None,
        end: float | None = None,
        limit: int = 100,
        only: Filter | None = None,
    ) -> list[StoredIncident]:
        """Of one stream or of all, newest first."""
        chosen = Selection([] if stream is None else [stream], [self._probe])
        only = only or Filter()
        # First, or one that is being written could be in neither.
        updates, entries = self._unwritten(), self._entries()
        noted = [(x.incident_id, x.note) for x in entries if isinstance(x, Annotation) and x.note]
        with snapshot(self._engine) as connection:
            now = time.time()
            # With room for those that their updates take out of the filter.
            most = limit + len(updates)
            stored = incidents.find(
                connection, chosen, start=start, end=end, now=now, limit=most, only=only
            )
        return [
            one.with_notes(note for key, note in noted if key == one.id)
            for one in incidents.with_unwritten(stored, self._probe, updates, now)
            if stream in (None, one.stream)
            and only.admits(one)
            and (start is None or (one.end_time or inf) > start)
            and (end is None or one.start_time < end)
        ][:limit]

    def picture(self, incident_id: str) -> bytes | None:
        """An incident's JPEG, if it has one."""
        for update in self._unwritten():
            if update.incident.id == incident_id and update.incident.picture is not None:
                return update.incident.picture
        with snapshot(self._engine) as connection:
            return incidents.picture(connection, incident_id)
