"""The receiver's HTTP routes."""

from collections.abc import Callable

from prometheus_client import CollectorRegistry
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Mount, Route

from markwatch_common.errors import SettingsError
from markwatch_receiver.outputs.web import writes
from markwatch_receiver.outputs.web.routes import Api
from markwatch_receiver.outputs.web.site import build_site


def build_app(
    registry: CollectorRegistry,
    is_ready: Callable[[], bool],
    api: Api,
    trouble: Callable[[], str | None] = lambda: None,
    reload: Callable[[], list[str]] | None = None,
) -> Starlette:
    """`reload` names the settings that need a restart. Without it, its route refuses."""

    async def reload_now(request: Request) -> Response:
        try:
            if reload is None:
                raise HTTPException(403, "start the receiver with --allow-reload, or send SIGHUP")
            writes.refuse_cross_site(request, has_token=api.has_token)
            return JSONResponse({"needs_restart": await run_in_threadpool(reload)})
        except HTTPException as refusal:
            return JSONResponse({"error": refusal.detail}, refusal.status_code)
        except SettingsError as error:
            return JSONResponse({"error": f"keeping the old settings: {error}"}, 400)

    def why_not_ready() -> str | None:
        return None if is_ready() else trouble() or "the workers are starting"

    routes = [Mount("/api/v1", api.app(is_ready)), Route("/-/reload", reload_now, methods=["POST"])]
    return build_site(
        routes, registry, shows="streams", trouble=trouble, why_not_ready=why_not_ready
    )
