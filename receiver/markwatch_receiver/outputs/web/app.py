"""The receiver's HTTP routes."""

from collections.abc import Callable

from prometheus_client import CollectorRegistry
from starlette.applications import Starlette
from starlette.routing import Mount

from markwatch_receiver.outputs.web.routes import Api
from markwatch_receiver.outputs.web.site import build_site


def build_app(
    registry: CollectorRegistry,
    is_ready: Callable[[], bool],
    api: Api,
    trouble: Callable[[], str | None] = lambda: None,
) -> Starlette:
    def why_not_ready() -> str | None:
        return None if is_ready() else trouble() or "the workers are starting"

    routes = [Mount("/api/v1", api.app(is_ready))]
    return build_site(
        routes, registry, shows="streams", trouble=trouble, why_not_ready=why_not_ready
    )
