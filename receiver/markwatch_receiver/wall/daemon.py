"""The wall: puts its pollers and its server together, and starts and stops them."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import Self

from starlette.routing import Mount

from markwatch_common.errors import SettingsError
from markwatch_common.net.http_server import HttpServer
from markwatch_common.net.metrics import Scrape, live_registry
from markwatch_common.runtime.reloading import without_restart
from markwatch_receiver.outputs.web.site import build_site
from markwatch_receiver.wall.receivers import Receivers
from markwatch_receiver.wall.routes import Api
from markwatch_receiver.wall.settings import WallSettings

_FIXED_AT_START = {"listen": "listen", "http": "the token or TLS"}
_FIRST_ANSWERS_SECONDS = 1.0


class Wall:
    """Runs in threads of its own for the length of a `with` block."""

    def __init__(self, settings: WallSettings) -> None:
        self._settings = settings
        self._last_reload_successful = True
        self._open = ExitStack()
        self.url = ""
        """Where its HTTP server is, once entered."""

    def __enter__(self) -> Self:
        settings = self._settings
        with ExitStack() as stack:
            self._receivers = Receivers(settings)
            stack.callback(self._receivers.stop)
            api = Api(self._receivers, has_token=settings.http.token is not None)
            app = build_site(
                [Mount("/api/v1", api.app())],
                live_registry(self._add_metrics),
                shows="channels",
                trouble=self._trouble,
                why_not_ready=self._trouble,
            )
            server = HttpServer(app, *settings.listen, settings.http)
            stack.callback(server.stop)
            self.url = server.url
            deadline = time.monotonic() + _FIRST_ANSWERS_SECONDS
            for poller in self._receivers.pollers:  # so that the first page is not all unknown
                poller.has_asked.wait(max(deadline - time.monotonic(), 0))
            server.start()
            self._open = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._open.close()

    def reload(self, read: Callable[[], WallSettings]) -> list[str]:
        """Change to the settings that `read` gives, and name those that need a restart."""
        try:
            self._settings, waiting = without_restart(self._settings, read(), _FIXED_AT_START)
        except SettingsError:
            self._last_reload_successful = False
            raise
        self._receivers.follow(self._settings)
        self._last_reload_successful = True
        return waiting

    def _trouble(self) -> str | None:
        dead = (one.receiver.probe.name for one in self._receivers.pollers if not one.is_alive)
        return next((f'the thread that reads the probe "{name}" has died' for name in dead), None)

    def _add_metrics(self, scrape: Scrape) -> None:
        scrape.last_reload(self._last_reload_successful)
        for receiver in (poller.receiver for poller in self._receivers.pollers):
            scrape.gauge(
                "wall_receiver_up",
                "1 while the receiver answers the wall",
                receiver.is_answering(time.time()),
                probe=receiver.probe.name,
                url=receiver.address.url,
            )
