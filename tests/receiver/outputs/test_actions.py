"""Notes, planned periods and the list of incidents, over HTTP."""

import json
import sqlite3
import time
import urllib.error
import urllib.request
from contextlib import closing

import pytest
import sqlalchemy as sa

from markwatch_receiver.monitor.incident import Acknowledgement
from markwatch_receiver.outputs.history.schema import INCIDENTS
from markwatch_receiver.outputs.web import actions
from tests.histories import incident, migrated
from tests.live import DEADLINE_SECONDS, wait_until
from tests.stage import Stage, measurement

POOR, GOOD = {"news": measurement(1.2, 22.0)}, {"news": measurement()}


def call(url, body=None, status=200, **headers):
    data = None if body is None else json.dumps(body).encode()
    request = urllib.request.Request(url, data, {"content-type": "application/json"} | headers)
    try:
        response = urllib.request.urlopen(request, timeout=DEADLINE_SECONDS)
    except urllib.error.HTTPError as error:
        response = error
    with response:
        answer = json.load(response)
    assert response.status == status, answer
    return answer


def api(stage, route, *more, **headers):
    return call(f"{stage.url}/api/v1/{route}", *more, **headers)


def started(database):
    stage = Stage(database)
    wait_until(lambda: stage.history.progress().up)
    return closing(stage)


def news(stage):
    return api(stage, "streams")["streams"][0]


def texts(answer):
    return [note["text"] for note in answer["notes"]]


@pytest.fixture
def stage(tmp_path):
    with started(tmp_path / "history.db") as stage:
        stage.play(10, POOR)
        stage.incident = f"incidents/{news(stage)['alarms'][0]['id']}"
        yield stage


def test_notes_add_up_and_go_on_with_their_fault_across_restarts(database_url):
    with started(database_url) as stage:
        stage.play(10, POOR)
        first = f"incidents/{news(stage)['alarms'][0]['id']}"
        answer = api(stage, f"{first}/notes", {"text": "Zoë\nlooks"})
        assert (answer["acknowledged_time"], answer["history_up"]) == (None, True)
        api(stage, f"{first}/acknowledge", {"note": "one"})
        api(stage, f"{first}/acknowledge", {})
        seen = api(stage, f"{first}/acknowledge", {"note": "two"})
        assert (seen["note"], texts(seen)) == ("two", ["Zoë looks", "one", "two"])
    for _ in range(2):
        with started(database_url) as stage:
            stage.play(10, POOR)
            (again,) = news(stage)["alarms"]
            kept = ("acknowledged_time", "note", "notes")
            assert [again[name] for name in kept] == [seen[name] for name in kept]
    with started(database_url) as stage:
        stage.play(10, POOR)
        last = f"incidents/{news(stage)['alarms'][0]['id']}"
        stage.play(10, GOOD)
        for _ in range(2):
            answer = api(stage, f"{last}/notes", {"text": "mended"})
        assert (answer["state"], texts(answer)) == ("ended", [*texts(seen), "mended", "mended"])
        assert api(stage, last)["notes"] == answer["notes"]
        assert api(stage, first)["state"] == "interrupted"
    with started(database_url) as stage:
        stage.play(10, POOR)
        assert news(stage)["alarms"][0]["notes"] == []


def test_a_releases_note_is_the_first_of_the_notes_however_old_it_is(tmp_path):
    row = dict.fromkeys(("start_time", "end_time", "seen_time"), time.time() - 300 * 86_400)
    row |= {"id": "a" * 32, "probe": "stage", "stream": "news", "alarm": "black", "worst": {}}
    row |= {"interrupted": False, "acknowledged_time": 5.0, "note": "from before"}
    with migrated(tmp_path / "old.db", "0003") as engine, engine.begin() as connection:
        connection.execute(sa.insert(INCIDENTS), row)
    with started(tmp_path / "old.db") as stage:
        api(stage, f"incidents/{row['id']}/notes", {"text": "new"})
        found = api(stage, f"incidents/{row['id']}")
    assert (found["note"], texts(found)) == ("from before", ["from before", "new"])


def test_what_a_locked_database_cannot_take_is_said_and_stored_later(
    stage, tmp_path, caplog, monkeypatch
):
    monkeypatch.setattr("markwatch_receiver.outputs.history.writer._KEEP_SECONDS", 0)
    stage.play(10, GOOD)
    wait_until(lambda: not stage.history._unwritten())
    with closing(sqlite3.connect(tmp_path / "history.db", isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        assert api(stage, f"{stage.incident}/notes", {"text": "held"})["history_up"] is False
        assert 'the note "held"' in caplog.text
        assert texts(api(stage, stage.incident)) == ["held"]
        monkeypatch.setattr("markwatch_receiver.outputs.history.writer.MAX_BUFFERED_ENTRIES", 1)
        api(stage, f"{stage.incident}/notes", {"text": "too much"}, 503)
        other.execute("ROLLBACK")
        stage.history.stop()
        assert other.execute("SELECT text FROM incident_notes").fetchall() == [("held",)]


def test_an_operators_period_outlives_the_receiver_and_so_does_its_end(database_url):
    first_second = int(time.time()) - 100
    with started(database_url) as stage:
        stage.play(2, GOOD, record_from=first_second)
        body = {"channel": "news", "seconds": 600, "note": "mast", "alarms": ["low_quality"]}
        made = api(stage, "planned", body)
        assert (made.pop("streams"), made.pop("history_up")) == (["news"], True)
        assert made["end_time"] - made["start_time"] == pytest.approx(600)
    with started(database_url) as stage:
        stage.play(10, POOR, record_from=first_second + 2)
        assert (news(stage)["state"], news(stage)["planned"]) == ("planned", made)
        points = api(stage, "history?stream=news")["points"]
        counts = [sum(x[f"seconds_{n}"] for x in points) for n in ("watched", "up", "planned")]
        assert counts == [12, 2, 10]
        assert api(stage, "planned/end", {"stream": "news"})["ended"] == [made["id"]]
        assert api(stage, "planned/end", {"stream": "news"})["ended"] == []
    with started(database_url) as stage:
        stage.play(10, POOR)
        assert (news(stage)["state"], news(stage)["planned"]) == ("alarm", None)


def test_a_bad_request_names_its_cause_and_changes_nothing(stage, monkeypatch):
    notes, period = f"{stage.incident}/notes", {"stream": "news", "seconds": 60}
    for route, body, status, cause in (
        (notes, {"text": " "}, 400, "empty"),
        (notes, {"note": "a"}, 400, '{"text"'),
        (notes, {"text": "x" * 501}, 400, "over 500"),
        (f"incidents/{'0' * 32}/notes", {"text": "a"}, 404, "no incident"),
        ("planned", {"stream": "news"}, 400, "seconds"),
        ("planned", period | {"seconds": 0}, 400, "seconds"),
        ("planned", period | {"seconds": 1e12}, 400, "seconds"),
        ("planned", period | {"channel": "news"}, 400, "either stream or channel"),
        ("planned", period | {"stream": ""}, 400, "empty"),
        ("planned", period | {"alarms": []}, 400, "alarms"),
        ("planned", period | {"alarms": ["blak"]}, 400, 'did you mean "black"'),
        ("planned", period | {"stream": "nobody"}, 404, 'a stream "nobody"'),
        ("planned/end", {"channel": "nobody"}, 404, 'a channel "nobody"'),
        ("incidents?state=over", None, 400, "open, ended, interrupted"),
        ("incidents?acknowledged=1", None, 400, "true, false"),
        ("incidents?before=x", None, 400, "next"),
    ):
        assert cause in api(stage, route, body, status)["error"]
    for route, body in ((notes, {"text": "a"}), ("planned", period), ("planned/end", {})):
        api(stage, route, body, 403, origin="https://other.example")
        api(stage, route, body, 415, **{"content-type": "text/plain"})
    assert "--allow-reload" in call(f"{stage.url}/-/reload", {}, 403)["error"]
    monkeypatch.setattr(actions, "MAX_NOTES", 0)
    api(stage, notes, {"text": "a"}, 409)
    assert (news(stage)["planned"], news(stage)["alarms"][0]["notes"]) == (None, [])


def test_pages_of_a_filter_give_each_incident_once_even_with_equal_times(database_url):
    now, made = int(time.time()), []
    for n in range(36):
        start, seen = now - 100 - n // 7, Acknowledgement(now, "") if n % 2 else None
        end, interrupted = start + 5 if n % 3 else None, n % 3 == 2
        made.append(incident(start, end, interrupted=interrupted, acknowledgement=seen))

    def listed(query):
        page = api(stage, f"incidents?limit=5{query}")
        found = page["incidents"]
        while page["next"]:
            page = api(stage, f"incidents?limit=5{query}&before={page['next']}")
            assert page["incidents"]
            found += page["incidents"]
        return [one["id"] for one in found]

    def ids(some):
        return [one.id for one in sorted(some, key=lambda one: (-one.start_time_ns, one.id))]

    with started(database_url) as stage:
        stage.history.record_incidents(made)
        wait_until(lambda: not stage.history._unwritten())
        assert listed("") == ids(made)
        for n, state in enumerate(("open", "ended", "interrupted")):
            assert listed(f"&state={state}") == ids(made[n::3])
        assert listed("&acknowledged=true") == ids(made[1::2])
        assert listed("&acknowledged=false&state=open") == ids(made[::6])
