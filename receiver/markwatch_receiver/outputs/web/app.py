"""The receiver's HTTP routes."""

from collections.abc import Callable
from pathlib import Path

from prometheus_client import CollectorRegistry
from starlette.applications import Starlette
from starlette.middleware import Middleware
from starlette.middleware.gzip import GZipMiddleware
from starlette.requests import Request
from starlette.responses import FileResponse, HTMLResponse, PlainTextResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from markwatch_common.net.http_server import metrics_route
from markwatch_receiver.outputs.web.headers import with_headers
from markwatch_receiver.outputs.web.routes import Api
from markwatch_receiver.outputs.web.runbook import runbook_page

_STATIC = Path(__file__).with_name("static")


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
        middleware=[Middleware(with_headers), Middleware(GZipMiddleware, compresslevel=1)],
    )
    app.router.redirect_slashes = False  # a redirect would drop a proxy's path prefix
    return app
