"""The receiver's HTTP routes, and the headers that every answer carries."""

from collections.abc import Callable
from pathlib import Path

from prometheus_client import CollectorRegistry
from starlette.applications import Starlette
from starlette.datastructures import MutableHeaders
from starlette.middleware import Middleware
from starlette.middleware.gzip import GZipMiddleware
from starlette.requests import Request
from starlette.responses import FileResponse, HTMLResponse, PlainTextResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from markwatch_common.net.http_server import metrics_route
from markwatch_receiver.outputs.web.routes import Api
from markwatch_receiver.outputs.web.runbook import runbook_page

_STATIC = Path(__file__).with_name("static")
_POLICY = (
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "img-src 'self'",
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


def build_app(
    registry: CollectorRegistry,
    is_ready: Callable[[], bool],
    api: Api,
    trouble: Callable[[], str | None] = lambda: None,
) -> Starlette:
    def healthy(_: Request) -> Response:
        cause = trouble()
        return PlainTextResponse(f"{cause or 'healthy'}\n", status_code=503 if cause else 200)

    def ready(_: Request) -> Response:
        if is_ready():
            return PlainTextResponse("ready\n")
        return PlainTextResponse(f"{trouble() or 'the workers are starting'}\n", status_code=503)

    app = Starlette(
        routes=[
            Route("/", lambda _: FileResponse(_STATIC / "index.html")),
            Route("/runbook", lambda _: HTMLResponse(runbook_page())),
            metrics_route(registry),
            Route("/-/healthy", healthy),
            Route("/-/ready", ready),
            Mount("/api/v1", api.app(is_ready)),
            Mount("/static", StaticFiles(directory=_STATIC)),
        ],
        middleware=[Middleware(_with_headers), Middleware(GZipMiddleware, compresslevel=1)],
    )
    app.router.redirect_slashes = False  # a redirect would drop a proxy's path prefix
    return app


def _with_headers(app: ASGIApp) -> ASGIApp:
    async def answer(scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        await app(scope, receive, send_with_headers)

    return answer
