"""The HTTP server of both daemons, which runs in a thread."""

import logging
import os
import socket
import threading

import uvicorn
from prometheus_client import CollectorRegistry
from prometheus_client.exposition import choose_encoder
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp, Receive, Scope, Send

from markwatch_common.errors import SettingsError
from markwatch_common.net.http_access import HttpAccess
from markwatch_common.net.open_port_warnings import http_warning

# A supervisor's probe has no token, and learns only that we run.
_OPEN_PATHS = ("/-/healthy", "/-/ready")

_log = logging.getLogger(__name__)


class HttpServer:
    """Takes its port when it is made, so that a port in use is an error before anything starts."""

    def __init__(
        self, app: ASGIApp, host: str, port: int, access: HttpAccess | None = None
    ) -> None:
        access = access or HttpAccess()
        tls = access.tls_context()
        family, shown = (socket.AF_INET6, f"[{host}]") if ":" in host else (socket.AF_INET, host)
        try:
            address = socket.getaddrinfo(host, port, family, socket.SOCK_STREAM)[0][4]
            self._socket = socket.create_server(address, family=family)
        except (OSError, UnicodeError) as error:
            raise SettingsError(f"cannot listen on {shown}:{port}: {_cause(error)}") from None
        bound_host, bound_port = self._socket.getsockname()[:2]
        self.url = f"{'https' if tls else 'http'}://{shown}:{bound_port}"
        if warning := http_warning(self.url, bound_host, token=bool(access.token), tls=bool(tls)):
            _log.warning("%s", warning)
        config = uvicorn.Config(
            app if access.token is None else _guarded(app, access),
            log_config=None,
            log_level="error",
            access_log=False,
            server_header=False,
            lifespan="off",
            ws="none",
            timeout_graceful_shutdown=1,
        )
        config.load()
        config.ssl = tls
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


def metrics_route(registry: CollectorRegistry) -> Route:
    def metrics(request: Request) -> Response:
        encode, content_type = choose_encoder(request.headers.get("accept", ""))
        return Response(encode(registry), headers={"content-type": content_type})

    return Route("/metrics", metrics)


def _guarded(app: ASGIApp, access: HttpAccess) -> ASGIApp:
    refusal = JSONResponse(
        {"error": "the token is missing or wrong"},
        401,
        {"www-authenticate": 'Basic realm="markwatch", charset="UTF-8"'},
    )

    async def answer(scope: Scope, receive: Receive, send: Send) -> None:
        authorization = dict(scope["headers"]).get(b"authorization", b"")
        admitted = scope["path"] in _OPEN_PATHS or access.admits(authorization)
        await (app if admitted else refusal)(scope, receive, send)

    return answer


def _cause(error: Exception) -> str:
    if isinstance(error, OSError) and not isinstance(error, socket.gaierror) and error.errno:
        return os.strerror(error.errno)
    return "no such host"
