"""The wall's routes under /api/v1. What it does not hold itself, it asks the receivers for."""

import time
from functools import partial
from math import inf

import anyio
import msgspec
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from markwatch_receiver.outputs.history.cursor import Cursor
from markwatch_receiver.outputs.web.parameters import PERIOD, Parameters
from markwatch_receiver.outputs.web.site import json_api
from markwatch_receiver.wall import documents
from markwatch_receiver.wall.actions import Actions
from markwatch_receiver.wall.answers import ReceiverError
from markwatch_receiver.wall.incidents import MAX_INCIDENTS, Search, list_faults
from markwatch_receiver.wall.receivers import Receivers

_SHARED_SECONDS = 0.1  # for how long one answer serves every browser
_JPEG = b"\xff\xd8\xff"


class Api:
    def __init__(self, receivers: Receivers, *, has_token: bool) -> None:
        self._receivers, self._actions = receivers, Actions(receivers, has_token=has_token)
        self._latest = (-_SHARED_SECONDS, b"")
        # Threads of their own, so that a receiver that hangs cannot take those of /channels.
        self._picture_threads, self._history_threads = map(anyio.CapacityLimiter, (16, 4))

    def app(self) -> Starlette:
        return json_api(
            [
                Route("/channels", self._channels),
                Route("/thumbnail", self._thumbnail),
                Route("/incidents", self._incidents),
                *self._actions.routes(),
            ]
        )

    def _channels(self, request: Request) -> Response:
        Parameters(request)
        if (now := time.monotonic()) - self._latest[0] >= _SHARED_SECONDS:
            with self._receivers.board() as board:
                self._latest = now, msgspec.json.encode(board.document())
        return Response(self._latest[1], media_type="application/json")

    async def _thumbnail(self, request: Request) -> Response:
        stream = Parameters(request, ["probe", "stream"]).stream()
        probe, now = request.query_params.get("probe"), time.time()
        clients = self._receivers.clients(
            lambda one: one.probe.name == probe and stream in one.streams and one.is_answering(now)
        )
        if (client := next(iter(clients.values()), None)) is None:
            raise HTTPException(404, f'no receiver of that probe answers with a stream "{stream}"')
        try:
            jpeg = await anyio.to_thread.run_sync(
                client.get, "thumbnail", {"stream": stream}, limiter=self._picture_threads
            )
        except ReceiverError as error:
            raise HTTPException(502, f"the receiver gave no picture: {error}") from None
        if jpeg.startswith(_JPEG):
            return Response(jpeg, media_type="image/jpeg")
        return Response(status_code=204)

    async def _incidents(self, request: Request) -> Response:
        filters = ("stream", "alarm", "state", "acknowledged")
        given = Parameters(request, [*filters, *PERIOD, "limit", "before"])
        start, end = given.period()
        search = Search(
            start=start,
            end=end,
            limit=given.number("limit", 100, 1, MAX_INCIDENTS),
            before=given.cursor("before") or Cursor(inf),
            channel=given.optional_stream(),
            alarm=given.choice("alarm", documents.WORST_FIRST),
            state=given.choice("state", ["open", "ended", "interrupted"]),
            acknowledged=given.truth("acknowledged"),
        )
        listing = partial(list_faults, self._receivers, search)
        return JSONResponse(await anyio.to_thread.run_sync(listing, limiter=self._history_threads))
