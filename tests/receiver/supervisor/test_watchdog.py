"""A dead thread, a stalled clock and a clock that jumps."""

import threading

import pytest
from prometheus_client import CollectorRegistry

from markwatch_common.net.http_server import HttpServer
from markwatch_common.runtime.clock import WallClock
from markwatch_receiver.monitor.alarms.alarm import Rules
from markwatch_receiver.monitor.alarms.no_signal import NoSignal
from markwatch_receiver.monitor.judge import Judge
from markwatch_receiver.monitor.streams import Streams
from markwatch_receiver.outputs.web.app import build_app
from markwatch_receiver.outputs.web.routes import Api
from markwatch_receiver.supervisor import watchdog
from tests.live import fetch, wait_until


def fail(*_, **__):
    raise ZeroDivisionError("a bug")


@pytest.mark.parametrize("jump_seconds", [86_400, -86_400])
def test_an_incident_keeps_its_length_through_a_jump_of_the_clock(jump_seconds, monkeypatch):
    told = []
    alarms = Judge("news", Rules(), WallClock(), told.append)
    alarms.miss_pictures(60, NoSignal, 0, "it ended")
    monkeypatch.setattr("time.time_ns", lambda: told[0].start_time_ns + jump_seconds * 10**9)
    alarms.end(100)
    assert told[-1].end_time_ns - told[-1].start_time_ns == 100 * 10**9


def test_a_dead_thread_and_a_stalled_clock_are_not_healthy(monkeypatch, request):
    with watchdog.Watchdog() as dog:
        api = Api(Streams(), "here", lambda: None)
        app = build_app(CollectorRegistry(), lambda: True, api, dog.trouble)
        server = HttpServer(app, "127.0.0.1", 0)
        request.addfinalizer(server.stop)
        server.start()
        dog.tick()
        wait_until(lambda: fetch(f"{server.url}/-/healthy") == "healthy\n")
        monkeypatch.setattr(watchdog, "_STALL_SECONDS", -1)
        assert "no second has been closed" in dog.trouble()
        assert fetch(f"{server.url}/-/healthy") is None
        thread = threading.Thread(target=fail, name="worker")
        thread.start()
        thread.join()
        assert dog.trouble() == "the worker thread died of ZeroDivisionError"
