"""The routes by which an operator changes something. The wall passes each on to its receivers."""

import time
from collections.abc import Callable
from typing import Any

import anyio
import msgspec
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from markwatch_receiver.outputs.web import writes
from markwatch_receiver.outputs.web.parameters import Parameters, incident_id
from markwatch_receiver.wall import answers, documents
from markwatch_receiver.wall.answers import ReceiverError
from markwatch_receiver.wall.asking import Failures, ask_each
from markwatch_receiver.wall.client import Client
from markwatch_receiver.wall.documents import Document
from markwatch_receiver.wall.receiver import Receiver
from markwatch_receiver.wall.receivers import Receivers

_REFUSALS = (400, 409)  # which any receiver would give


class _Planned(msgspec.Struct, forbid_unknown_fields=True):
    """The receivers judge the values."""

    channel: str
    seconds: float | None = None
    note: str | None = None
    alarms: list[str] | None = None


class Actions:
    def __init__(self, receivers: Receivers, *, has_token: bool) -> None:
        self._receivers, self._has_token = receivers, has_token
        self._threads = anyio.CapacityLimiter(8)

    def routes(self) -> list[Route]:
        return [
            Route("/incidents/{id}/acknowledge", self._acknowledge, methods=["POST"]),
            Route("/incidents/{id}/notes", self._add_note, methods=["POST"]),
            Route("/planned", self._plan, methods=["POST"]),
            Route("/planned/end", self._plan, methods=["POST"]),
        ]

    async def _acknowledge(self, request: Request) -> Response:
        writes.refuse_cross_site(request, has_token=self._has_token)
        wanted, note = incident_id(request), await writes.read_note(request)

        def acknowledge() -> Document:
            with self._receivers.board() as board:
                faults = board.open_faults()
            having = (x for x in faults if any(one.incident.id == wanted for one in x.members))
            if (joined := next(having, None)) is None:
                raise HTTPException(404, "that fault has ended, or its receiver does not answer")
            # After a failure, asking again must not repeat the note where it has arrived.
            members = [x for x in joined.members if x.is_open and x.incident.note != note]

            def tell(receiver: Receiver, client: Client) -> None:
                for one in (member for member in members if member.receiver is receiver):
                    body = client.post(f"incidents/{one.incident.id}/acknowledge", {"note": note})
                    receiver.amend(answers.parse(body, answers.Incident))

            concerned = {one.receiver for one in members}
            _refuse(ask_each(self._receivers.clients(concerned.__contains__), tell)[1])
            return self._fault_of(joined.members[0].receiver, joined.members[0].incident)

        return await self._run(acknowledge)

    async def _add_note(self, request: Request) -> Response:
        writes.refuse_cross_site(request, has_token=self._has_token)
        wanted, text = incident_id(request), await writes.read_text(request)

        def add_note() -> Document:
            # One at a time, since shards that share a database would each store it.
            clients, now = self._receivers.clients(lambda _: True), time.time()
            cause = "no receiver has that incident, or it is of a release that takes no notes"
            for receiver in sorted(clients, key=lambda one: wanted not in one.alarms):
                try:
                    if receiver.is_answering(now):
                        body = clients[receiver].post(f"incidents/{wanted}/notes", {"text": text})
                        receiver.amend(incident := answers.parse(body, answers.Incident))
                        return self._fault_of(receiver, incident)
                except ReceiverError as error:
                    if error.status != 404:
                        status = error.status if error.status in _REFUSALS else 502
                        raise HTTPException(status, f"{receiver.probe.name}: {error}") from None
            raise HTTPException(404, cause)

        return await self._run(add_note)

    async def _plan(self, request: Request) -> Response:
        writes.refuse_cross_site(request, has_token=self._has_token)
        Parameters(request)
        body = await writes.read_body(request, _Planned, '{"channel": "news", "seconds": 600}')
        route = "planned/end" if request.url.path.endswith("/end") else "planned"
        given = {n: v for n in ("seconds", "note", "alarms") if (v := getattr(body, n)) is not None}

        def tell(receiver: Receiver, client: Client) -> None:
            streams = receiver.streams
            own = [streams[x].latest for x in streams if receiver.channel_of(x) == body.channel]
            targets = [{"stream": stream.stream} for stream in own]
            if all(stream.channel == body.channel for stream in own):
                targets = [{"channel": body.channel}]
            try:
                for target in targets:
                    client.post(route, target | given)
            except ReceiverError as error:
                if error.status in _REFUSALS:
                    raise HTTPException(error.status, str(error)) from None
                if error.status == 404 and own[0].channel is None:
                    raise ReceiverError("its release has no planned periods") from None
                raise

        def plan() -> Document:
            with self._receivers.board() as board:
                concerned = {point.receiver for point in board.channels.get(body.channel, ())}
            if not concerned:
                raise HTTPException(404, f'the wall has no channel "{body.channel}"')
            told, failures = ask_each(self._receivers.clients(concerned.__contains__), tell)
            _refuse(failures)
            return {"channel": body.channel, "probes": [*dict.fromkeys(x.probe.name for x in told)]}

        return await self._run(plan)

    def _fault_of(self, receiver: Receiver, incident: answers.Incident) -> Document:
        with self._receivers.board() as board:
            faults = board.faults({receiver: [incident]})
            having = (x for x in faults if any(y.incident.id == incident.id for y in x.members))
            return documents.of_fault(next(having))

    async def _run(self, action: Callable[[], Any]) -> Response:
        return JSONResponse(await anyio.to_thread.run_sync(action, limiter=self._threads))


def _refuse(failures: Failures) -> None:
    if failures:
        causes = "; ".join(f"{one['probe']}: {one['reason']}" for one in failures)
        raise HTTPException(502, f"it did not reach every receiver ({causes})")
