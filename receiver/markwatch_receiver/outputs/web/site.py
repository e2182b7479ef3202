"""What a receiver and a wall both serve: the page, the runbook, the probes and the headers."""

from collections.abc import Callable, Sequence
from pathlib import Path

from prometheus_client import CollectorRegistry
from starlette.applications import Starlette
from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.middleware.gzip import GZipMiddleware
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, PlainTextResponse, Response
from starlette.routing import BaseRoute, Mount, Route
from starlette.staticfiles import StaticFiles
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from markwatch_common.net.http_server import metrics_route
from markwatch_receiver.outputs.web.runbook import runbook_page

_STATIC = Path(__file__).with_name("static")
_POLICY = (
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "img-src 'self'",
    "media-src 'self'",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'self'",
    "require-trusted-types-for 'script'",  # so that no string can become markup
)
_HEADERS = {
    "content-security-policy": "; ".join(_POLICY),
    "x-content-type-options": "nosniff",
    "referrer-policy": "no-referrer",
    "cache-control": "no-cache",  # a cached answer would make old figures look live
}


def build_site(
    routes: Sequence[BaseRoute],
    registry: CollectorRegistry,
    *,
    shows: str,
    trouble: Callable[[], str | None],
    why_not_ready: Callable[[], str | None],
) -> Starlette:
    """`shows` is the route of the API that the page follows: `streams` or `channels`."""

    def page(_: Request) -> Response:
        text = (_STATIC / "index.html").read_text("utf-8")
        return HTMLResponse(text.replace("<body>", f'<body data-shows="{shows}">'))

    app = Starlette(
        routes=[
            Route("/", page),
            Route("/runbook", lambda _: HTMLResponse(runbook_page())),
            metrics_route(registry),
            Route("/-/healthy", lambda _: _probe(trouble(), "healthy")),
            Route("/-/ready", lambda _: _probe(why_not_ready(), "ready")),
            *routes,
            Mount("/static", StaticFiles(directory=_STATIC)),
        ],
        middleware=[Middleware(_with_headers), Middleware(GZipMiddleware, compresslevel=1)],
    )
    app.router.redirect_slashes = False  # a redirect would drop a proxy's path prefix
    return app


def json_api(routes: Sequence[BaseRoute]) -> Starlette:
    """An HTTPException from one of the routes becomes `{"error": …}`."""
    app = Starlette(routes=routes, exception_handlers={HTTPException: _refuse})
    app.router.redirect_slashes = False
    return app


def _refuse(_: Request, error: Exception) -> Response:
    assert isinstance(error, HTTPException)
    return JSONResponse({"error": error.detail}, error.status_code, error.headers)


def _probe(cause: str | None, otherwise: str) -> Response:
    return PlainTextResponse(f"{cause or otherwise}\n", status_code=503 if cause else 200)


def _with_headers(app: ASGIApp) -> ASGIApp:
    async def answer(scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        await app(scope, receive, send_with_headers)

    return answer
