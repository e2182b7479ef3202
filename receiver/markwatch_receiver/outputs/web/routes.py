"""The routes under /api/v1.

A stream's name is a parameter, never a part of the path: browsers and proxies rewrite paths that
have slashes or dots in them, even when these are escaped.
"""

import time
from collections.abc import Callable
from email.utils import formatdate
from functools import partial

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
from markwatch_receiver.outputs.history.reader import HistoryReader
from markwatch_receiver.outputs.web import documents, writes
from markwatch_receiver.outputs.web.clips import serve_clip
from markwatch_receiver.outputs.web.parameters import PERIOD, Parameters, incident_id
from markwatch_receiver.outputs.web.queries import Queries
from markwatch_receiver.outputs.web.site import json_api

_MAX_POINTS = 2000
_MAX_INCIDENTS = 1000


class Api:
    def __init__(
        self,
        streams: Streams,
        probe: str,
        reader: Callable[[], HistoryReader | None],
        *,
        has_token: bool = False,
        is_storing: Callable[[], bool | None] = lambda: None,
        clips: ClipKeeper | None = None,
    ) -> None:
        """`is_storing` says whether the history's last write went through, if one is kept."""
        self._has_token, self._is_storing = has_token, is_storing
        self._streams = streams
        self._probe = probe
        self._clips, self._with_clip = clips, clips or ()
        self._queries = Queries(reader)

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
                Route("/incidents/{id}/acknowledge", self._acknowledge, methods=["POST"]),
            ]
        )

    def _statuses(self, request: Request, ready: bool) -> Response:
        Parameters(request)
        statuses = sorted(self._streams.statuses(), key=lambda status: status.stream)
        thumbnail_of = self._streams.snapshots.thumbnail
        return JSONResponse(
            {
                "time": round(time.time(), 3),
                "probe": self._probe,
                "ready": ready,
                "keeps_history": self._queries.reader() is not None,
                "history_up": self._is_storing(),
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
        given = Parameters(request, ["stream", *PERIOD, "limit", "alarm"])
        stream, (start, end) = given.optional_stream(), given.period()
        limit = given.number("limit", 100, 1, _MAX_INCIDENTS)
        alarm = given.choice("alarm", [kind.name for kind in ALARMS])
        found = await self._queries.run(
            lambda reader: reader.incidents(stream, start, end, limit, alarm)
        )
        listed = [documents.of_incident(one, self._with_clip) for one in found]
        return JSONResponse({"incidents": listed})

    async def _acknowledge(self, request: Request) -> Response:
        writes.refuse_cross_site(request, has_token=self._has_token)
        wanted, note = incident_id(request), await writes.read_note(request)
        if (incident := await run_in_threadpool(self._streams.acknowledge, wanted, note)) is None:
            raise HTTPException(404, "that alarm has ended, or was never raised here")
        return JSONResponse(documents.of_incident(incident) | {"history_up": self._is_storing()})

    async def _incident_picture(self, request: Request) -> Response:
        wanted = incident_id(request)
        statuses = await run_in_threadpool(self._streams.statuses)
        active = {one.id: one.picture for status in statuses for one in status.alarms}
        jpeg = active.get(wanted) or await self._queries.run(lambda reader: reader.picture(wanted))
        if jpeg is None:
            raise HTTPException(404, f"there is no picture of an incident {wanted}")
        return Response(jpeg, media_type="image/jpeg")
