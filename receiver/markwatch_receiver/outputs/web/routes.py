"""The routes under /api/v1.

A stream's name is a parameter, never a part of the path: browsers and proxies rewrite paths that
have slashes or dots in them, even when these are escaped.
"""

import time
from collections.abc import Callable
from email.utils import formatdate
from functools import partial
from typing import get_args

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from markwatch_receiver.clips.keeper import ClipKeeper
from markwatch_receiver.monitor.alarms.registry import ALARMS
from markwatch_receiver.monitor.snapshots import Snapshot
from markwatch_receiver.monitor.streams import Streams
from markwatch_receiver.outputs.history.cursor import Cursor
from markwatch_receiver.outputs.history.incidents import Filter, State
from markwatch_receiver.outputs.history.reader import HistoryReader
from markwatch_receiver.outputs.history.writer import History
from markwatch_receiver.outputs.web import documents
from markwatch_receiver.outputs.web.actions import Actions
from markwatch_receiver.outputs.web.clips import serve_clip
from markwatch_receiver.outputs.web.parameters import PERIOD, Parameters, incident_id, text_of
from markwatch_receiver.outputs.web.queries import Queries
from markwatch_receiver.outputs.web.site import json_api

_MAX_POINTS = 2000
_MAX_INCIDENTS = 1000


class Api:
    def __init__(
        self,
        streams: Streams,
        probe: str,
        history: Callable[[], History | None],
        *,
        has_token: bool = False,
        clips: ClipKeeper | None = None,
    ) -> None:
        """`history` gives None where none is kept."""
        self.has_token, self._kept_history = has_token, history
        self._streams = streams
        self._probe = probe
        self._clips, self._with_clip = clips, clips or ()
        self._queries = Queries(lambda: kept.reader if (kept := history()) else None)
        self._actions = Actions(
            streams, history, self._queries, self._with_clip, has_token=has_token
        )

    def app(self, is_ready: Callable[[], bool]) -> Starlette:
        snapshots = self._streams.snapshots
        return json_api(
            [
                Route("/streams", lambda request: self._statuses(request, is_ready())),
                Route("/thumbnail", partial(self._snapshot, find=snapshots.thumbnail)),
                Route("/error-map", partial(self._snapshot, find=snapshots.error_map)),
                Route("/pids", self._pids),
                Route("/history", self._history),
                Route("/incidents", self._incidents),
                Route("/incidents/{id}/picture", self._incident_picture),
                Route("/incidents/{id}/clip", partial(serve_clip, self._clips)),
                Route("/incidents/{id}", self._incident),
                *self._actions.routes(),
            ]
        )

    def _statuses(self, request: Request, ready: bool) -> Response:
        Parameters(request)
        statuses = sorted(self._streams.statuses(), key=lambda status: status.stream)
        thumbnail_of, history = self._streams.snapshots.thumbnail, self._kept_history()
        return JSONResponse(
            {
                "time": round(time.time(), 3),
                "probe": self._probe,
                "ready": ready,
                "keeps_history": history is not None,
                "history_up": history and history.progress().up,
                "unreachable": [
                    {"address": address, "reason": why}
                    for address, why in sorted(self._streams.unreachable.items())
                ],
                "streams": [
                    documents.of_status(s, thumbnail_of(s.stream), self._with_clip)
                    for s in statuses
                ],
            }
        )

    def _pids(self, request: Request) -> Response:
        name = Parameters(request, ["stream"]).stream()
        for status in self._streams.statuses():
            if status.stream == name:
                return JSONResponse(documents.of_pids(status))
        raise HTTPException(404, f'this receiver is not watching a stream "{name}"')

    def _snapshot(self, request: Request, find: Callable[[str], Snapshot | None]) -> Response:
        name = Parameters(request, ["stream"]).stream()
        if snapshot := find(name):
            taken = {"last-modified": formatdate(snapshot.time_ns / 1e9, usegmt=True)}
            return Response(snapshot.jpeg, media_type="image/jpeg", headers=taken)
        if any(status.stream == name for status in self._streams.statuses()):
            return Response(status_code=204)
        raise HTTPException(404, f'this receiver is not watching a stream "{name}"')

    async def _history(self, request: Request) -> Response:
        given = Parameters(request, ["stream", *PERIOD, "points"])
        stream, (start, end) = given.stream(), given.period()
        points = given.number("points", 400, 2, _MAX_POINTS)

        def read(reader: HistoryReader) -> Response:
            span, steps = reader.series(stream, start, end, points)
            return JSONResponse(documents.of_series(stream, span, steps))

        return await self._queries.run(read)

    async def _incidents(self, request: Request) -> Response:
        given = Parameters(
            request, ["stream", *PERIOD, "limit", "alarm", "state", "acknowledged", "before"]
        )
        stream, (start, end) = given.optional_stream(), given.period()
        limit = given.number("limit", 100, 1, _MAX_INCIDENTS)
        only = Filter(
            alarm=given.choice("alarm", [kind.name for kind in ALARMS]),
            state=given.choice("state", get_args(State)),
            acknowledged=given.truth("acknowledged"),
            before=given.cursor("before"),
        )
        found = await self._queries.run(
            lambda reader: reader.incidents(stream, start, end, limit + 1, only)
        )
        page, last = found[:limit], found[limit - 1] if len(found) > limit else None
        return JSONResponse(
            {
                "incidents": [documents.of_incident(one, self._with_clip) for one in page],
                "next": last and text_of(Cursor(last.start_time, last.id)),
            }
        )

    async def _incident(self, request: Request) -> Response:
        wanted = incident_id(request)
        active = await run_in_threadpool(self._streams.open_incident, wanted)
        found = active or await self._queries.incident(wanted)
        return JSONResponse(documents.of_incident(found, self._with_clip))

    async def _incident_picture(self, request: Request) -> Response:
        wanted = incident_id(request)
        statuses = await run_in_threadpool(self._streams.statuses)
        active = {one.id: one.picture for status in statuses for one in status.alarms}
        jpeg = active.get(wanted) or await self._queries.run(lambda reader: reader.picture(wanted))
        if jpeg is None:
            raise HTTPException(404, f"there is no picture of an incident {wanted}")
        return Response(jpeg, media_type="image/jpeg")
