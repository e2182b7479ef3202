import http.client
import json
import re
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from urllib.parse import urlencode

import pytest

from markwatch_receiver.outputs.history.database import HistoryError
from markwatch_receiver.outputs.web import queries
from tests.live import DEADLINE_SECONDS, wait_until
from tests.stage import AWKWARD_NAME, Stage, measurement, thumbnail


@pytest.fixture(scope="module")
def stage(tmp_path_factory):
    """`poor` is in alarm, `dead` has stopped, and the third was poor and has a gap in its past."""
    with closing(Stage(tmp_path_factory.mktemp("api") / "history.db")) as stage:
        stage.start = int(time.time()) - 100
        good, poor = measurement(vmaf=90), measurement(1.25, 22.0, vmaf=8)
        stage.play(10, {AWKWARD_NAME: poor, "dead": good}, record_from=stage.start)
        stage.play(10, {AWKWARD_NAME: good, "poor": poor}, record_from=stage.start + 30)
        wait_until(lambda: len(stage.history.reader.incidents()) == 3)
        yield stage


def get(stage, path, **parameters):
    host = stage.url.removeprefix("http://")
    with closing(http.client.HTTPConnection(host, timeout=DEADLINE_SECONDS)) as connection:
        connection.request("GET", f"{path}?{urlencode(parameters)}" if parameters else path)
        response = connection.getresponse()
        response.body = response.read()
        return response


def document(stage, route, status=200, **parameters):
    response = get(stage, f"/api/v1/{route}", **parameters)
    assert response.status == status, response.body
    return json.loads(response.body)


def statuses(stage):
    return {stream["stream"]: stream for stream in document(stage, "streams")["streams"]}


def test_a_dead_stream_has_every_field_and_no_figure(stage):
    poor, dead = (statuses(stage)[name] for name in ("poor", "dead"))
    assert (poor["mos"], poor["psnr_db"], poor["artifacts"]["blockiness"]) == (1.25, 22, 0.75)
    assert [incident["alarm"] for incident in poor["alarms"]] == ["low_quality"]
    assert [incident["alarm"] for incident in dead["alarms"]] == ["no_signal"]
    assert (poor["vmaf"], poor["vmaf_method"], poor["digest"]) == (8, "digest", "matched")
    assert dead.keys() == poor.keys()
    assert not dead["up"]
    assert {dead["mos"], dead["psnr_db"], dead["width"], *dead["artifacts"].values()} == {None}


def test_a_history_leaves_out_the_time_that_was_not_watched(stage):
    period = {"stream": AWKWARD_NAME, "start": stage.start, "end": stage.start + 40}
    points = document(stage, "history", **period)["points"]
    assert [point["time"] - stage.start for point in points] == [*range(10), *range(30, 40)]
    assert [point["psnr_low_db"] for point in points] == [21] * 10 + [39] * 10
    assert [(p["vmaf_min"], p["seconds_digested"]) for p in points[9:11]] == [(8, 1), (90, 1)]
    assert 0 < len(document(stage, "history", **period, points=5)["points"]) <= 5


def test_an_ended_incident_has_its_worst_figures_and_its_picture(stage):
    end = int(time.time()) + 60
    (incident,) = document(stage, "incidents", stream=AWKWARD_NAME, end=end)["incidents"]
    assert (incident["alarm"], incident["state"]) == ("low_quality", "ended")
    unknown = {"watson_distance": None, "dmos": None}
    assert incident["worst"] == {"vmaf": 8, "mos": 1.25, "psnr_db": 22, **unknown}
    assert incident.keys() == statuses(stage)["poor"]["alarms"][0].keys()
    assert get(stage, f"/api/v1/incidents/{incident['id']}/picture").body == thumbnail()
    assert len(document(stage, "incidents", end=end)["incidents"]) == 3
    assert len(document(stage, "incidents", end=end, limit=2)["incidents"]) == 2


def test_an_error_map_is_ordered_by_asking_for_it(stage):
    assert get(stage, "/api/v1/thumbnail", stream=AWKWARD_NAME).body == thumbnail()
    assert stage.streams.snapshots.wanted_error_maps() == set()
    assert get(stage, "/api/v1/error-map", stream="poor").status == 204
    assert stage.streams.snapshots.wanted_error_maps() == {"poor"}


@pytest.mark.parametrize(
    ("route", "status", "cause"),
    [
        ("history", 400, "stream is missing"),
        ("history?stream=", 400, "name is empty"),
        ("history?stream=a%00b", 400, "control character"),
        ("history?stream=a&stream=b", 400, "stream is given more than once"),
        ("history?stream=a&pionts=3", 400, 'no parameter "pionts"'),
        ("history?stream=a&points=1", 400, 'points is "1"; it must be a whole number from 2 to'),
        ("history?stream=a&seconds=nan", 400, 'seconds is "nan"'),
        ("history?stream=a&start=9&end=9", 400, "before the end"),
        ("history?stream=a&start=9&seconds=9", 400, "not both"),
        ("incidents?end=" + "9" * 30, 400, "end is"),
        ("incidents/x/picture", 400, "32 hexadecimal digits"),
        (f"incidents/{'0' * 32}/picture", 404, "no picture"),
        ("thumbnail?stream=nobody", 404, 'not watching a stream "nobody"'),
        ("nothing", 404, "Not Found"),
    ],
)
def test_a_refusal_names_its_cause(stage, route, status, cause):
    assert cause in document(stage, route, status)["error"]


def test_a_stalled_database_holds_up_nothing_else(stage, monkeypatch):
    release, entered = threading.Event(), []

    def stall(*_):
        entered.append(True)
        release.wait(DEADLINE_SECONDS)
        raise HistoryError("the database went away")

    monkeypatch.setattr(stage.history.reader, "series", stall)
    monkeypatch.setattr(queries, "TIMEOUT_SECONDS", DEADLINE_SECONDS)
    with ThreadPoolExecutor(50) as clients:  # more than the server's shared threads
        answers = [clients.submit(document, stage, "history", 503, stream="a") for _ in range(50)]
        try:
            wait_until(lambda: len(entered) == 2)
            assert get(stage, "/metrics").status == 200
            assert len(statuses(stage)) == 3
            monkeypatch.setattr(queries, "TIMEOUT_SECONDS", 0.05)
            assert "no answer" in document(stage, "history", 503, stream="a")["error"]
            assert len(entered) == 2
        finally:
            monkeypatch.setattr(queries, "TIMEOUT_SECONDS", DEADLINE_SECONDS)
            release.set()
    assert "the database went away" in {answer.result()["error"] for answer in answers}


@pytest.mark.parametrize("path", ["/", "/static/main.js", "/api/v1/streams", "/api/v1/history"])
def test_every_answer_forbids_foreign_content_and_stale_copies(stage, path):
    response = get(stage, path)
    assert response.getheader("content-security-policy").startswith("default-src 'none';")
    assert response.getheader("cache-control") == "no-cache"


def test_the_manual_names_every_field(stage):
    manual = (Path(__file__).parents[3] / "docs/reference/api.md").read_text()
    everything = document(stage, "streams")
    poor = statuses(stage)["poor"]
    history = document(stage, "history", stream="poor")
    fields = {*everything, *poor, *poor["frames"], *poor["alarms"][0], *history}
    assert fields | {*history["points"][0]} <= set(re.findall(r"`(\w+)`", manual))
