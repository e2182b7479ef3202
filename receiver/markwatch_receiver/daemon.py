"""The receiver: puts workers, monitor and outputs together, and starts and stops them."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import Self

from markwatch_common.errors import MarkwatchError, SettingsError
from markwatch_common.net.http_server import HttpServer
from markwatch_common.runtime.reloading import without_restart
from markwatch_receiver.clips.keeper import ClipKeeper
from markwatch_receiver.monitor.incident import Incident
from markwatch_receiver.monitor.streams import Streams
from markwatch_receiver.outputs.history.writer import History
from markwatch_receiver.outputs.log import AlarmLog
from markwatch_receiver.outputs.metrics import Health, build_registry
from markwatch_receiver.outputs.web.app import build_app
from markwatch_receiver.outputs.web.routes import Api
from markwatch_receiver.settings.receiver import ReceiverSettings
from markwatch_receiver.supervisor.collector import Observer
from markwatch_receiver.supervisor.supervisor import TICK_SECONDS, Supervisor
from markwatch_receiver.supervisor.watchdog import Watchdog

_FIXED_AT_START = {
    "listen": "listen",
    "http": "the token or TLS",
    "allow_reload": "allow_reload",
    "workers": "workers",
    "probe": "probe",
    "database_url": "the history's database",
    "retention": "the history's retention",
    "clips": "clips",
    "clips_limit_mb": "clips_limit_mb",
}
_JUMP_SECONDS = 2.0
_WATCH_SECONDS = 1.0

_log = logging.getLogger(__name__)


class Receiver:
    """Runs in threads of its own for the length of a `with` block.

    An address, a port or a database that cannot be used raises SettingsError at the start.
    """

    def __init__(
        self,
        settings: ReceiverSettings,
        observer: Observer | None = None,
        request_reload: Callable[[], list[str]] | None = None,
    ) -> None:
        """`request_reload` is what `POST /-/reload` calls, where the settings allow that."""
        self._settings = settings
        self._request_reload = request_reload if settings.allow_reload else None
        self.streams = Streams()
        self.ready = threading.Event()
        """Set once the workers are warm and have their inputs."""
        self._supervisor = Supervisor(settings, self.streams, observer)
        self._alarm_log = AlarmLog()
        self._last_reload_successful = True
        self._history: History | None = None
        self._clips: ClipKeeper | None = None
        if settings.clips is not None:
            order = self._supervisor.order_clip
            self._clips = ClipKeeper(settings.clips, settings.clips_limit_mb, order)
            self._supervisor.on_clip_lost = self._clips.note_loss
        self._stopping = threading.Event()
        self._clock = threading.Thread(target=self._run, name="clock", daemon=True)
        self._watchdog = Watchdog()
        self._open = ExitStack()
        self.url = ""
        """Where its HTTP server is, once entered."""

    def __enter__(self) -> Self:
        settings = self._settings
        with ExitStack() as stack:
            stack.enter_context(self._watchdog)
            has_token = settings.http.token is not None
            api = Api(
                self.streams,
                settings.probe,
                lambda: self._history,
                has_token=has_token,
                clips=self._clips,
            )
            app = build_app(
                build_registry(self.streams, self._health, settings.probe),
                self._is_ready,
                api,
                self._watchdog.trouble,
                self._request_reload,
            )
            server = HttpServer(app, *settings.listen, settings.http)
            stack.callback(server.stop)
            self.url = server.url

            if settings.database_url is not None:
                self._history = History(
                    settings.database_url,
                    settings.probe,
                    settings.retention,
                    lambda restored: self.streams.restore(*restored),
                )
                stack.callback(self._history.stop)
                self._history.start()

            if self._clips is not None:
                self._clips.start()
                stack.callback(self._clips.stop)

            server.start()
            self._supervisor.start()
            self._clock.start()
            self._open = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        with self._open:
            self._stopping.set()
            self._clock.join()
            if self._clips is not None:
                self._record(self.streams.take_incidents())
                self._clips.await_beginnings()
            self._supervisor.stop()
            self._close_second(int(time.time()))
            self._record(self.streams.take_incidents(last=True), interrupted=True)

    def run_until(self, stop: threading.Event) -> None:
        """Raises MarkwatchError if a thread dies: half a receiver would report false outages."""
        while not stop.wait(_WATCH_SECONDS):
            if death := self._watchdog.death:
                raise MarkwatchError(f"stopping, because {death}; this is a bug in markwatch")

    def reload(self, read: Callable[[], ReceiverSettings]) -> list[str]:
        """Change to the settings that `read` gives, and name those that need a restart.

        After a SettingsError, from `read` or from here, the old settings hold.
        """
        try:
            settings, waiting = without_restart(self._settings, read(), _FIXED_AT_START)
            self._supervisor.follow(settings)
        except SettingsError:
            self._last_reload_successful = False
            raise
        self._settings, self._last_reload_successful = settings, True
        return waiting

    def _run(self) -> None:
        while not self._supervisor.has_started:
            if self._stopping.wait(TICK_SECONDS):
                return
            self._supervisor.tick()
        self.streams.start_listening()
        self.ready.set()
        second, lead = int(time.time()), time.time() - time.monotonic()
        while not self._stopping.wait(TICK_SECONDS - time.time() % TICK_SECONDS):
            self.streams.beat()
            self._supervisor.tick()
            now, lead_before = time.time(), lead
            lead = now - time.monotonic()
            if abs(jump := lead - lead_before) > _JUMP_SECONDS:
                _report_jump(jump)
            if int(now) != second:
                self._close_second(second)
                self._watchdog.tick()
                second = int(now)

    def _close_second(self, unix_second: int) -> None:
        periods = self.streams.close_periods()
        if self._history is not None:
            self._history.record(unix_second, periods)
        self._record(self.streams.take_incidents())

    def _record(self, incidents: list[Incident], *, interrupted: bool = False) -> None:
        self._alarm_log.record(incidents, interrupted=interrupted)
        if self._clips is not None:
            self._clips.see(incidents)
        if self._history is not None:
            self._history.record_incidents(incidents, interrupted=interrupted)

    def _is_ready(self) -> bool:
        return (
            self.ready.is_set()
            and self._supervisor.workers_ready > 0
            and not self._watchdog.trouble()
        )

    def _health(self) -> Health:
        return Health(
            workers_ready=self._supervisor.workers_ready,
            worker_restarts=self._supervisor.restarts,
            reconnects=self._supervisor.reconnects(),
            last_reload_successful=self._last_reload_successful,
            history=self._history.progress() if self._history else None,
            clips=self._clips.counts() if self._clips else None,
        )


def _report_jump(seconds: float) -> None:
    if seconds > 0:
        _log.warning("the clock jumped ahead by %.0f s; the history has a gap there", seconds)
    else:
        _log.warning(
            "the clock jumped back by %.0f s; seconds that come again keep their first rows",
            -seconds,
        )
