"""The wall's routes under /api/v1. What it does not hold itself, it asks the receivers for."""

import time
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import anyio
import msgspec
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from markwatch_receiver.outputs.web import writes
from markwatch_receiver.outputs.web.parameters import PERIOD, Parameters, incident_id
from markwatch_receiver.outputs.web.site import json_api
from markwatch_receiver.wall import answers, documents
from markwatch_receiver.wall.answers import ReceiverError
from markwatch_receiver.wall.client import Client
from markwatch_receiver.wall.receiver import Receiver
from markwatch_receiver.wall.receivers import Receivers

_MAX_INCIDENTS = 1000
_SHARED_SECONDS = 0.2  # for how long one answer serves every browser
_JPEG = b"\xff\xd8\xff"

_T = TypeVar("_T")


class Api:
    def __init__(self, receivers: Receivers, *, has_token: bool) -> None:
        self._receivers, self._has_token = receivers, has_token
        self._latest = (-_SHARED_SECONDS, b"")
        # Threads of their own, so that a receiver that hangs cannot take those of /channels.
        self._picture_threads, self._asking_threads = (anyio.CapacityLimiter(16) for _ in "ab")

    def app(self) -> Starlette:
        return json_api(
            [
                Route("/channels", self._channels),
                Route("/thumbnail", self._thumbnail),
                Route("/incidents", self._incidents),
                Route("/incidents/{id}/acknowledge", self._acknowledge, methods=["POST"]),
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
        given = Parameters(request, ["stream", *PERIOD, "limit", "alarm"])
        wanted, (start, end) = given.optional_stream(), given.period()
        limit = given.number("limit", 100, 1, _MAX_INCIDENTS)
        alarm = given.choice("alarm", documents.WORST_FIRST)

        def read(receiver: Receiver, client: Client) -> list[answers.Incident]:
            behind = round(receiver.clock_offset)
            period = {"start": max(start - behind, 0), "end": max(end - behind, 0) + 1}
            body = client.get("incidents", period | {"limit": _MAX_INCIDENTS})
            return answers.parse(body, answers.Incidents).incidents

        def join() -> Response:
            stored, failures = _ask_each(self._receivers.clients(lambda _: True), read)
            with self._receivers.board() as board:
                found = [documents.of_fault(one) for one in board.faults(stored)]
            found = [
                one
                for one in found
                if wanted in (None, one["channel"])
                and alarm in (None, *(part["alarm"] for part in one["incidents"]))
                and one["start_time"] < end + 1
                and (one["end_time"] or start) >= start
            ]
            found.sort(key=lambda one: -one["start_time"])
            return JSONResponse({"incidents": found[:limit], "left_out": failures})

        return await anyio.to_thread.run_sync(join, limiter=self._asking_threads)

    async def _acknowledge(self, request: Request) -> Response:
        writes.refuse_cross_site(request, has_token=self._has_token)
        wanted, note = incident_id(request), await writes.read_note(request)

        def acknowledge() -> Response:
            with self._receivers.board() as board:
                faults = board.open_faults()
            having = (x for x in faults if any(one.incident.id == wanted for one in x.members))
            if (joined := next(having, None)) is None:
                raise HTTPException(404, "that fault has ended, or its receiver does not answer")
            members = {one.incident.id: one for one in joined.members}

            def tell(receiver: Receiver, client: Client) -> None:
                for id_, one in list(members.items()):
                    if one.receiver is receiver and one.is_open:
                        body = client.post(f"incidents/{id_}/acknowledge", {"note": note})
                        members[id_] = one._replace(incident=answers.parse(body, answers.Incident))

            concerned = {one.receiver for one in joined.members}
            _, failures = _ask_each(self._receivers.clients(concerned.__contains__), tell)
            if failures:
                raise HTTPException(
                    502, "; ".join(f"{x['probe']}: {x['reason']}" for x in failures)
                )
            return JSONResponse(documents.of_fault(joined._replace(members=[*members.values()])))

        return await anyio.to_thread.run_sync(acknowledge, limiter=self._asking_threads)


def _ask_each(
    clients: Mapping[Receiver, Client], ask: Callable[[Receiver, Client], _T]
) -> tuple[dict[Receiver, _T], list[dict[str, str]]]:
    """All at once. Gives the answers, and the `probe` and `reason` of each that gave none."""
    now, found, failures = time.time(), {}, []
    with ThreadPoolExecutor(max(len(clients), 1), "asking") as pool:
        asked = {x: pool.submit(ask, x, clients[x]) for x in clients if x.is_answering(now)}
    for receiver in clients:
        try:
            if receiver not in asked:
                raise ReceiverError("it does not answer")
            found[receiver] = asked[receiver].result()
        except ReceiverError as error:
            failures.append({"probe": receiver.probe.name, "reason": str(error)})
    return found, failures
