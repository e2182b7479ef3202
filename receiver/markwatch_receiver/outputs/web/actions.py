"""The routes by which an operator changes something: acknowledging, notes and planned periods."""

import time
from collections.abc import Callable, Container, Sequence
from typing import Annotated, TypeVar

import anyio
import msgspec
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from markwatch_common.errors import SettingsError
from markwatch_common.net.wire import check_stream_name
from markwatch_receiver.monitor.incident import Incident
from markwatch_receiver.monitor.planned import MAX_OPERATOR_PERIODS, Target, expected_alarms
from markwatch_receiver.monitor.streams import Streams
from markwatch_receiver.outputs import log
from markwatch_receiver.outputs.history.entries import Annotation, Entry
from markwatch_receiver.outputs.history.incidents import IncidentUpdate, StoredIncident
from markwatch_receiver.outputs.history.writer import History
from markwatch_receiver.outputs.web import documents, writes
from markwatch_receiver.outputs.web.documents import Document
from markwatch_receiver.outputs.web.parameters import Parameters, incident_id
from markwatch_receiver.outputs.web.queries import Queries

MAX_NOTES = 200
MAX_PLANNED_SECONDS = 31 * 86_400

_T = TypeVar("_T")


class _Named(msgspec.Struct, forbid_unknown_fields=True, kw_only=True):
    stream: str | None = None
    channel: str | None = None

    def target(self) -> Target:
        if (self.stream is None) == (self.channel is None):
            raise HTTPException(400, "the body must have either stream or channel")
        names = (self.stream, self.channel)
        return Target(*(None if name is None else check_stream_name(name) for name in names))


class _Planned(_Named, kw_only=True):
    seconds: Annotated[float, msgspec.Meta(ge=1, le=MAX_PLANNED_SECONDS)]
    note: str | None = None
    alarms: Annotated[list[str], msgspec.Meta(min_length=1)] | None = None


class Actions:
    """Each answers once the history has its entry, or says in `history_up` that it has not."""

    def __init__(
        self,
        streams: Streams,
        history: Callable[[], History | None],
        queries: Queries,
        clips: Container[str],
        *,
        has_token: bool,
    ) -> None:
        self._streams, self._history, self._queries = streams, history, queries
        self._clips, self._has_token = clips, has_token
        # One at a time, so that the history gets them in the order in which they took effect.
        self._thread = anyio.CapacityLimiter(1)

    def routes(self) -> list[Route]:
        return [
            Route("/incidents/{id}/acknowledge", self._acknowledge, methods=["POST"]),
            Route("/incidents/{id}/notes", self._add_note, methods=["POST"]),
            Route("/planned", self._plan, methods=["POST"]),
            Route("/planned/end", self._end_planned, methods=["POST"]),
        ]

    async def _acknowledge(self, request: Request) -> Response:
        writes.refuse_cross_site(request, has_token=self._has_token)
        wanted, text = incident_id(request), await writes.read_note(request)
        if answer := await self._run(lambda: self._annotate_open(wanted, text, acknowledges=True)):
            return JSONResponse(answer)
        raise HTTPException(404, "that alarm has ended, or was never raised here")

    async def _add_note(self, request: Request) -> Response:
        writes.refuse_cross_site(request, has_token=self._has_token)
        wanted, text = incident_id(request), await writes.read_text(request)
        if answer := await self._run(lambda: self._annotate_open(wanted, text, acknowledges=False)):
            return JSONResponse(answer)
        stored = await self._queries.incident(wanted)
        return JSONResponse(await self._run(lambda: self._annotate_stored(stored, text)))

    async def _plan(self, request: Request) -> Response:
        writes.refuse_cross_site(request, has_token=self._has_token)
        Parameters(request)
        body = await writes.read_body(request, _Planned, '{"stream": "news", "seconds": 600}')

        def plan() -> Document:
            target, note = body.target(), writes.one_line(body.note or "")
            alarms = None if body.alarms is None else expected_alarms(body.alarms)
            streams = self._streams_of(target)
            if (period := self._streams.plan(target, body.seconds, alarms, note)) is None:
                raise HTTPException(409, f"{MAX_OPERATOR_PERIODS} periods are running already")
            log.period_started(period)
            return documents.of_period(period) | {"streams": streams} | self._keep([period])

        return JSONResponse(await self._run(plan))

    async def _end_planned(self, request: Request) -> Response:
        writes.refuse_cross_site(request, has_token=self._has_token)
        Parameters(request)
        body = await writes.read_body(request, _Named, '{"stream": "news"}')

        def end() -> Document:
            streams = self._streams_of(target := body.target())
            if changed := self._streams.end_planned(target):
                log.periods_ended(target)
            return {"ended": [one.id for one in changed], "streams": streams} | self._keep(changed)

        return JSONResponse(await self._run(end))

    async def _run(self, action: Callable[[], _T]) -> _T:
        if (history := self._history()) is not None and history.is_full_of_entries():
            raise HTTPException(503, "the database is away, and too much is waiting for it already")
        try:
            return await anyio.to_thread.run_sync(action, limiter=self._thread)
        except SettingsError as error:
            raise HTTPException(400, str(error)) from None

    def _annotate_open(self, wanted: str, text: str, *, acknowledges: bool) -> Document | None:
        if text and (before := self._streams.open_incident(wanted)):
            _check_room(before)
        note = self._streams.new_note(text)
        if (incident := self._streams.annotate(wanted, note, acknowledges=acknowledges)) is None:
            return None
        if not acknowledges:
            log.note_added(incident.stream, incident.alarm, wanted, text)
        update = IncidentUpdate(incident=incident, time=time.time())
        entry = Annotation(incident_id=wanted, note=note if text else None, update=update)
        return documents.of_incident(incident, self._clips) | self._keep([entry])

    def _annotate_stored(self, incident: StoredIncident, text: str) -> Document:
        _check_room(incident)
        note = self._streams.new_note(text)
        self._streams.carry_note_over(incident.id, note)
        log.note_added(incident.stream, incident.alarm, incident.id, text)
        kept = self._keep([Annotation(incident_id=incident.id, note=note)])
        return documents.of_incident(incident.with_notes([note]), self._clips) | kept

    def _streams_of(self, target: Target) -> list[str]:
        if not (streams := self._streams.named_by(target)):
            raise HTTPException(404, f"this receiver is not watching a {target}")
        return streams

    def _keep(self, entries: Sequence[Entry]) -> Document:
        history = self._history()
        return {"history_up": history and history.keep(entries)}


def _check_room(incident: Incident | StoredIncident) -> None:
    if len(incident.notes) >= MAX_NOTES:
        raise HTTPException(409, f"the incident has {MAX_NOTES} notes, and takes no more")
