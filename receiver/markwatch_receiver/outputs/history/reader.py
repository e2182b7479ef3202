"""One probe's history, as its status page asks for it."""

import time

import sqlalchemy as sa

from markwatch_receiver.outputs.history import incidents
from markwatch_receiver.outputs.history.database import snapshot
from markwatch_receiver.outputs.history.incidents import StoredIncident
from markwatch_receiver.outputs.history.spans import Selection, Span, Steps, add_up, plan


class HistoryReader:
    """Its calls wait for the database, and raise HistoryError while that is away."""

    def __init__(self, engine: sa.Engine, probe: str) -> None:
        self._engine = engine
        self._probe = probe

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
        alarm: str | None = None,
    ) -> list[StoredIncident]:
        """Of one stream or of all, newest first."""
        chosen = Selection([] if stream is None else [stream], [self._probe])
        with snapshot(self._engine) as connection:
            now = time.time()
            return incidents.find(
                connection, chosen, start=start, end=end, now=now, limit=limit, alarm=alarm
            )

    def picture(self, incident_id: str) -> bytes | None:
        """An incident's JPEG, if it has one."""
        with snapshot(self._engine) as connection:
            return incidents.picture(connection, incident_id)
