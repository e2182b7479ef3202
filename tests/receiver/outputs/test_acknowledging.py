"""Acknowledging, and the guards of every route that writes."""

import http.client
import json
from contextlib import closing
from types import SimpleNamespace

import pytest
from hypothesis import given, settings, strategies
from starlette.exceptions import HTTPException

from markwatch_common.net.http_access import HttpAccess
from markwatch_common.net.http_server import HttpServer
from markwatch_receiver.outputs.metrics import Health, build_registry
from markwatch_receiver.outputs.web import writes
from tests.live import DEADLINE_SECONDS
from tests.stage import Stage, measurement

POOR = {"news": measurement(1.2, 22.0)}


@pytest.fixture
def stage(tmp_path):
    with closing(Stage(tmp_path / "history.db")) as stage:
        stage.play(10, POOR)
        stage.incident = stage.streams.statuses()[0].alarms[0].id
        yield stage


def post(url, incident, body='{"note": "on it"}', **headers):
    headers = {"content-type": "application/json"} | {
        name.replace("_", "-"): value for name, value in headers.items()
    }
    host = url.removeprefix("http://")
    with closing(http.client.HTTPConnection(host, timeout=DEADLINE_SECONDS)) as connection:
        connection.request("POST", f"/api/v1/incidents/{incident}/acknowledge", body, headers)
        return connection.getresponse().status


def test_the_history_keeps_the_note_and_no_metric_changes(stage):
    health = Health(workers_ready=1, worker_restarts=0, reconnects={}, history=None)
    registry = build_registry(stage.streams, lambda: health)

    def metrics():
        return [one.samples for one in registry.collect() if one.name.startswith("markwatch_")]

    before = metrics()
    assert post(stage.url, stage.incident, json.dumps({"note": " Called\nZoë "})) == 200
    assert metrics() == before
    stage.play(3, POOR)
    stage.play(10, {"news": measurement()})
    stage.history.stop()
    (stored,) = stage.history.reader.incidents()
    assert (stored.state, stored.acknowledgement.note) == ("ended", "Called Zoë")
    assert stored.reason.startswith("MOS under its level of 2.5")
    assert post(stage.url, stage.incident) == 404


def test_another_site_a_missing_token_and_a_bad_body_change_nothing(stage):
    for status, headers in (
        (403, {"origin": "https://other.example"}),
        (403, {"origin": "null"}),
        (403, {"sec_fetch_site": "same-site", "origin": stage.url}),
        (403, {"host": "other.example", "origin": "http://other.example"}),
        (415, {"content_type": "text/plain"}),
        (413, {"body": " " * (writes.MAX_BODY_BYTES + 1)}),
        (400, {"body": json.dumps({"note": "x" * (writes.MAX_NOTE_CHARACTERS + 1)})}),
        (400, {"body": json.dumps({"note": "\0"})}),
        (400, {"body": json.dumps({"note": "\ud800"})}),
        (400, {"body": json.dumps({"not": "it"})}),
    ):
        assert post(stage.url, stage.incident, **headers) == status, headers
    guarded = HttpServer(stage.app, "127.0.0.1", 0, HttpAccess(token="t" * 16))
    guarded.start()
    try:
        assert post(guarded.url, stage.incident) == 401
        assert stage.streams.statuses()[0].alarms[0].acknowledgement is None
        assert post(guarded.url, stage.incident, authorization=f"Bearer {'t' * 16}") == 200
    finally:
        guarded.stop()
    assert post(stage.url, stage.incident, origin=stage.url) == 200
    assert post(stage.url, stage.incident, origin="http://proxy", x_forwarded_host="proxy") == 200


def test_with_a_token_the_receiver_may_have_a_public_name():
    request = SimpleNamespace(headers={"host": "a.example", "content-type": "application/json"})
    writes.refuse_cross_site(request, has_token=True)
    with pytest.raises(HTTPException, match="no token"):
        writes.refuse_cross_site(request, has_token=False)


@settings(derandomize=True, database=None, max_examples=50)
@given(strategies.binary() | strategies.text().map(lambda t: json.dumps({"note": t}).encode()))
def test_any_body_is_one_line_or_a_400(body):
    try:
        outcome = len(writes.note_in(body).splitlines())
    except HTTPException as refusal:
        outcome = refusal.status_code
    assert outcome in (0, 1, 400)
