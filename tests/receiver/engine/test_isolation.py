"""A fault in one stream, or in one thread, neither spreads nor goes unsaid."""

import threading

import pytest
from prometheus_client import CollectorRegistry

from markwatch_common.marks.digester import make_digest
from markwatch_common.net import wire
from markwatch_common.net.http_server import HttpServer
from markwatch_common.runtime.clock import WallClock
from markwatch_receiver.engine import watchdog
from markwatch_receiver.engine.backlog import Backlog
from markwatch_receiver.engine.engine import Engine
from markwatch_receiver.engine.live import Dispatcher
from markwatch_receiver.engine.work import work
from markwatch_receiver.estimators.digests.matching import DigestMatcher
from markwatch_receiver.inputs.arrival import Arrival
from markwatch_receiver.monitor.alarms.alarm import Rules
from markwatch_receiver.monitor.alarms.no_signal import NoSignal
from markwatch_receiver.monitor.judge import Judge
from markwatch_receiver.monitor.streams import Streams
from markwatch_receiver.outputs.web.app import build_app
from markwatch_receiver.outputs.web.routes import Api
from markwatch_receiver.settings.receiver import ReceiverSettings, StreamSettings
from tests.live import fetch, wait_until
from tests.pictures import as_jpeg, grey


def fail(*_, **__):
    raise ZeroDivisionError("a bug")


@pytest.mark.parametrize(
    ("owner", "method", "measured"),
    [(DigestMatcher, "add", 2), (DigestMatcher, "match", 1), (Judge, "see", 1)],
)
def test_an_exception_costs_at_most_its_frame(owner, method, measured, monkeypatch, caplog):
    engine = Engine(WallClock(), live=True)
    streams = engine.monitor
    dispatcher = Dispatcher(ReceiverSettings(defaults=StreamSettings(key="k")), engine, fail)
    header = wire.Header(kind="digest", sequence=0, run=1, time_ns=1, strength=0.25)
    digest = make_digest(grey(1), "k", sequence=0, time_ns=1, run=1).to_bytes()

    def pass_a_frame():
        dispatcher.take_digest(wire.Message("news", header, digest))
        dispatcher.take_frame(Arrival("news", as_jpeg(grey(1), 80), header))
        ticket = dispatcher.backlog.take()
        dispatcher.backlog.finish(ticket, work(ticket.job))

    with monkeypatch.context() as patch:
        patch.setattr(owner, method, fail)
        pass_a_frame()
    pass_a_frame()
    (status,) = streams.statuses()
    assert (status.counts.measured, status.counts.rejected.total()) == (measured, 2 - measured)
    assert any("a bug" in line and "observer" not in line for line in caplog.messages)


def test_a_stream_that_keeps_killing_workers_is_rested_for_longer_each_time():
    now = 0.0
    backlog = Backlog(workers=1, deliver=lambda *_: None, skip=lambda _: None, clock=lambda: now)
    crashes, served = [], 0
    for now in range(100):
        for stream in ("bad", "good"):
            backlog.put(stream, stream, 1)
        while ticket := backlog.take(0):
            backlog.finish(ticket, "result", crashed=ticket.job == "bad")
            crashes += [now] * (ticket.job == "bad")
            served += ticket.job == "good"
    assert crashes == [0, 1, 11, 31, 71]
    assert served == 100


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
        thread = threading.Thread(target=fail, name="zeromq")
        thread.start()
        thread.join()
        assert dog.trouble() == "the zeromq thread died of ZeroDivisionError"
