"""A real wall over receivers' real servers and histories, whose measurements are made up."""

import json
import socket
import subprocess
import time
import urllib.error
import urllib.request
from contextlib import ExitStack, closing
from dataclasses import replace
from uuid import uuid4

import pytest

from markwatch_common.media.delivery.pieces import Gap
from markwatch_common.net.http_access import HttpAccess
from markwatch_common.net.http_server import HttpServer
from markwatch_common.net.tls import Trust
from markwatch_receiver.inputs.arrival import Arrival
from markwatch_receiver.monitor.incident import Incident
from markwatch_receiver.monitor.stream import Stream
from markwatch_receiver.wall.daemon import Wall
from markwatch_receiver.wall.settings import Probe, ReceiverAddress, WallSettings
from tests.live import Metrics, fetch, wait_until
from tests.markwatch.test_strangers import CERTIFICATE
from tests.stage import AWKWARD_NAME, Stage, measurement, thumbnail

GOOD, POOR = measurement(4.6, vmaf=94), measurement(1.2, 22.5, vmaf=8)
TOKEN = "a-token-of-some-length"


def settings_over(**shards):
    """Each probe has a URL or an address, or a list of them, and follows the one before."""
    probes = []
    for name, some in shards.items():
        addresses = (
            ReceiverAddress(url=one, page_url=one) if isinstance(one, str) else one
            for one in (some if isinstance(some, list) else [some])
        )
        after = probes[-1].name if probes else None
        probes.append(Probe(name=name, receivers=tuple(addresses), after=after))
    return WallSettings(probes=tuple(probes), listen=("127.0.0.1", 0))


def ask(url, route, body=None, **headers):
    data = None if body is None else json.dumps(body).encode()
    headers = {"Content-Type": "application/json", **headers}
    try:
        answer = urllib.request.urlopen(
            urllib.request.Request(f"{url}/api/v1/{route}", data, headers)
        )
    except urllib.error.HTTPError as error:
        answer = error
    with answer:
        return json.load(answer) | {"status": answer.status}


def channel_when(wall, condition):
    channels = lambda: ask(wall.url, "channels")["channels"]  # noqa: E731
    return wait_until(lambda: next(filter(condition, channels()), None))


@pytest.fixture
def stack():
    with ExitStack() as opened:
        yield opened


@pytest.fixture
def stages(stack, tmp_path):
    return [stack.enter_context(closing(Stage(tmp_path / f"{n}.db"))) for n in range(3)]


def test_one_fault_is_shown_listed_and_acknowledged_once_for_all_probes(stack, stages):
    for stage, news in zip(stages, (GOOD, POOR, POOR), strict=True):
        stage.play(12, {AWKWARD_NAME: news, "sport": GOOD})
    encoder, origin, edge = (stage.url for stage in stages)
    wall = stack.enter_context(Wall(settings_over(encoder=encoder, origin=origin, edge=edge)))

    news = channel_when(wall, lambda channel: channel["fault"])
    assert news["channel"] == AWKWARD_NAME
    assert news["fault"] == {"alarm": "low_quality", "from_probe": "encoder", "to_probe": "origin"}
    assert [(x["probe"], x["state"], x["vmaf"], x["vmaf_loss"]) for x in news["points"]] == [
        ("encoder", "ok", 94, 6),
        ("origin", "alarm", 8, 86),
        ("edge", "alarm", 8, 0),
    ]
    with urllib.request.urlopen(f"{wall.url}/api/v1/thumbnail?probe=edge&stream=sport") as jpeg:
        assert jpeg.read() == thumbnail()

    (fault,) = ask(wall.url, "incidents")["incidents"]
    assert [one["probe"] for one in fault["incidents"]] == ["origin", "edge"]
    route = f"incidents/{fault['id']}"
    assert ask(wall.url, f"{route}/acknowledge", {}, Origin="http://a.example")["status"] == 403
    for _ in "ab":
        assert ask(wall.url, f"{route}/acknowledge", {"note": "Called"})["note"] == "Called"
    for url in (origin, edge):
        (alarm,) = ask(url, "streams")["streams"][0]["alarms"]
        assert [note["text"] for note in alarm["notes"]] == ["Called"]
    assert ask(wall.url, "incidents?acknowledged=false")["incidents"] == []

    for stage in stages:
        stage.play(10, {AWKWARD_NAME: GOOD, "sport": GOOD})
    channel_when(wall, lambda channel: channel["channel"] != "sport" and channel["state"] == "ok")
    assert ask(wall.url, f"{route}/acknowledge", {})["status"] == 404
    assert ask(wall.url, f"{route}/notes", {"text": "A cable"})["status"] == 200
    (fault,) = ask(wall.url, "incidents?state=ended")["incidents"]
    assert [note["text"] for note in fault["notes"]] == ["Called", "A cable"]

    assert ask(wall.url, "planned", {"channel": "sport", "seconds": 0})["status"] == 400
    planned = ask(wall.url, "planned", {"channel": "sport", "seconds": 600, "note": "Works"})
    assert planned["probes"] == ["encoder", "origin", "edge"]
    sport = channel_when(wall, lambda x: all(one["state"] == "planned" for one in x["points"]))
    assert (sport["channel"], sport["planned"]["note"]) == ("sport", "Works")
    assert ask(wall.url, "planned/end", {"channel": "sport"})["status"] == 200
    assert ask(edge, "streams")["streams"][1]["planned"] is None


def test_a_receiver_tells_of_faults_whose_alarms_have_not_risen_yet(stages):
    stage = stages[0]
    stage.play(12, dict.fromkeys(("poor", "lossy", "gone", "well"), GOOD))
    stage.play(4, {"poor": POOR, "lossy": GOOD, "well": GOOD})
    stage.streams.update("lossy", Stream.arrive, Arrival("lossy", b"", damage=Gap("lost")))
    streams = ask(stage.url, "streams")["streams"]
    assert not any(one["alarms"] for one in streams)
    assert {one["stream"]: [x["alarm"] for x in one["pending"]] for one in streams} == {
        "gone": ["no_signal"],
        "lossy": ["damaged"],
        "poor": ["low_quality"],
        "well": [],
    }


def test_pages_of_incidents_leave_out_and_repeat_nothing(stack, stages):
    names, now = [f"channel {n}" for n in range(9)], int(time.time())
    for stage in stages[:2]:
        stage.play(12, dict.fromkeys(names, POOR))  # all at one instant, as in a large outage
        stage.play(10, dict.fromkeys(names, GOOD))
        for name, ago in zip(names, range(1000, 10_000, 1000), strict=True):
            start_ns = (now - ago) * 10**9
            old = Incident(id=uuid4().hex, stream=name, alarm="black", start_time_ns=start_ns)
            stage.history.record_incidents([replace(old, end_time_ns=start_ns + 10**10)])
        stage.play(1, dict.fromkeys(names, GOOD))
    wall = stack.enter_context(Wall(settings_over(a=stages[0].url, b=stages[1].url)))
    end = f"seconds=20000&end={int(time.time()) + 100}"
    whole = ask(wall.url, f"incidents?{end}")["incidents"]
    assert sorted(one["channel"] for one in whole) == sorted(2 * names)
    paged, cursor = [], ""
    while cursor is not None:
        page = ask(wall.url, f"incidents?{end}&limit=2{cursor}")
        paged += page["incidents"]
        cursor = page["next"] and f"&before={page['next']}"
    assert [one["id"] for one in paged] == [one["id"] for one in whole]
    assert ask(wall.url, "incidents?before=soon")["status"] == 400


def test_shards_with_tokens_and_tls_are_one_probe_and_a_hung_one_holds_up_nothing(
    stack, stages, tmp_path
):
    subprocess.run(CERTIFICATE.split(), check=True, capture_output=True, cwd=tmp_path)
    certificate = tmp_path / "cert.pem"
    access = HttpAccess(token=TOKEN, certificate=certificate, private_key=tmp_path / "key.pem")
    guarded = HttpServer(stages[0].app, "127.0.0.1", 0, access)
    guarded.start()
    stack.callback(guarded.stop)
    hung = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
    for stage, measured in zip(stages, ({"a": GOOD}, {"b": GOOD}, {"a": POOR}), strict=True):
        stage.play(12, measured)
    trusted = Trust(ca_file=str(certificate))
    shard = ReceiverAddress(url=guarded.url, page_url="https://a", token=TOKEN, trust=trusted)
    others = {"origin": f"http://127.0.0.1:{hung.getsockname()[1]}", "edge": stages[2].url}
    wall = stack.enter_context(Wall(settings_over(encoder=[shard, stages[1].url], **others)))

    a = channel_when(wall, lambda channel: channel["fault"] and len(channel["points"]) == 3)
    assert [point["state"] for point in a["points"]] == ["ok", "unknown", "alarm"]
    assert (a["fault"]["from_probe"], a["fault"]["to_probe"]) == ("encoder", "edge")
    assert a["points"][0]["url"] == "https://a/#stream=a"
    b = channel_when(wall, lambda channel: channel["channel"] == "b")
    assert (b["points"][0]["probe"], b["state"]) == ("encoder", "unknown")
    listed = ask(wall.url, "incidents")
    assert (len(listed["incidents"]), listed["left_out"][0]["probe"]) == (1, "origin")
    metrics = Metrics(fetch(f"{wall.url}/metrics"))
    assert [metrics("wall_receiver_up", probe=name) for name in ("encoder", "origin")] == [2, 0]

    wrong = [replace(shard, token=None), replace(shard, trust=Trust()), f"{stages[1].url}/static"]
    assert wall.reload(lambda: settings_over(encoder=wrong)) == []

    def reasons():
        found = [one["reason"] or "" for one in ask(wall.url, "channels")["receivers"]]
        causes = ("wants another token", "certificate is not trusted", "status 404")
        return all(cause in reason for cause, reason in zip(causes, found, strict=True))

    wait_until(reasons)
