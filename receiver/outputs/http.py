"""The receiver's HTTP routes, and the server that runs them in a thread."""

import os
import socket
import threading
from collections.abc import Callable
from pathlib import Path

import uvicorn
from prometheus_client import CollectorRegistry
from prometheus_client.exposition import choose_encoder
from starlette.applications import Starlette
from starlette.middleware import Middleware
from starlette.middleware.gzip import GZipMiddleware
from starlette.requests import Request
from starlette.responses import FileResponse, PlainTextResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from common.errors import SettingsError
from receiver.outputs.api.routes import Api
from receiver.outputs.headers import with_headers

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

    def metrics(request: Request) -> Response:
        encode, content_type = choose_encoder(request.headers.get("accept", ""))
        return Response(encode(registry), headers={"content-type": content_type})

    def ready(_: Request) -> Response:
        if is_ready():
            return PlainTextResponse("ready\n")
        return PlainTextResponse(f"{trouble() or 'the workers are starting'}\n", status_code=503)

    app = Starlette(
        routes=[
            Route("/", lambda _: FileResponse(_STATIC / "index.html")),
            Route("/metrics", metrics),
            Route("/-/healthy", healthy),
            Route("/-/ready", ready),
            Mount("/api/v1", api.app(is_ready)),
            Mount("/static", StaticFiles(directory=_STATIC)),
        ],
        middleware=[Middleware(with_headers), Middleware(GZipMiddleware, compresslevel=1)],
    )
    app.router.redirect_slashes = False  # a redirect would drop a proxy's path prefix
    return app


class HttpServer:
    """Takes its port when it is made, so that a port in use is an error before anything starts."""

    def __init__(self, app: Starlette, host: str, port: int) -> None:
        family, shown = (socket.AF_INET6, f"[{host}]") if ":" in host else (socket.AF_INET, host)
        try:
            address = socket.getaddrinfo(host, port, family, socket.SOCK_STREAM)[0][4]
            self._socket = socket.create_server(address, family=family)
        except (OSError, UnicodeError) as error:
            raise SettingsError(f"cannot listen on {shown}:{port}: {_cause(error)}") from None
        self.url = f"http://{shown}:{self._socket.getsockname()[1]}"
        config = uvicorn.Config(
            app,
            log_config=None,
            log_level="error",
            access_log=False,
            server_header=False,
            lifespan="off",
            ws="none",
            timeout_graceful_shutdown=1,
        )
        self._server = uvicorn.Server(config)
        self._thread = threading.Thread(
            target=self._server.run, args=([self._socket],), name="http", daemon=True
        )

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._server.should_exit = True
        if self._thread.is_alive():
            self._thread.join()
        self._socket.close()


def _cause(error: Exception) -> str:
    if isinstance(error, OSError) and not isinstance(error, socket.gaierror) and error.errno:
        return os.strerror(error.errno)
    return "no such host"
