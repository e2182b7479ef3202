import json
import re
import signal
import threading
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from PIL import Image

from markwatch.demo.chain import Scene
from markwatch.demo.channels import CHANNELS, Feed
from markwatch.demo.landscape import landscape
from markwatch.demo.show import run_demo
from markwatch_receiver.inputs.arrival import Arrival
from markwatch_receiver.settings.receiver import ReceiverSettings, StreamSettings
from tests.live import MARKWATCH, fetch, is_running, wait_for_metrics, wait_until
from tests.pictures import photo
from tests.workers import ADDRESS, Joined

ROW = r"(?m)^ +\d+ +(\d+) +\d+ +(\d+\.\d) +(\d+\.\d) .* (\d+\.\d) +(\d+\.\d)(  damaged)?$"


def test_the_estimate_follows_the_truth_while_the_chain_starves_and_loses(monkeypatch, capsys):
    scenes = (Scene(22), Scene(44), Scene(22, loses_packets=True), Scene(22))
    monkeypatch.setattr("markwatch.demo.chain._SCRIPT", scenes)
    run_demo(None, ("127.0.0.1", 0), len(scenes), threading.Event())
    rows = re.findall(ROW, capsys.readouterr().out)[:3]
    assert [(row[0], bool(row[-1])) for row in rows] == [("22", False), ("44", False), ("22", True)]
    truth, estimate, true_db, estimate_db = np.array([row[1:5] for row in rows], float).T
    assert truth[0] > 90 > 70 > truth[1:].max()
    assert np.abs(estimate - truth).max() < 12
    assert np.abs(estimate_db - true_db).max() < 1


def test_it_serves_the_wall_and_metrics_of_a_given_picture_until_ctrl_c(spawn, tmp_path):
    Image.fromarray(photo(1)).save(tmp_path / "photo.png")
    demo = spawn(*MARKWATCH, "demo", "photo.png", "--listen=127.0.0.1:0")
    url = demo.wait_for_log(r"Metrics are at (\S+)/metrics")[1]
    wait_for_metrics(url, lambda page: page("stream_info", size="256x192", vmaf_method="digest"))
    wait_for_metrics(url, lambda page: -35 < (page("loudness_lufs") or 0) < -15)
    wall = demo.wait_for_log(r"Open the wall at (\S+)")[1]
    assert "<title>markwatch" in fetch(wall)

    def chain_is_ok():
        channels = json.loads(fetch(f"{wall}api/v1/channels"))["channels"]
        points = [x["points"] for x in channels if x["channel"] == "healthy"]
        return [(x["probe"], x["state"]) for some in points for x in some] == [
            ("encoder", "ok"),
            ("edge", "ok"),
        ]

    wait_until(chain_is_ok)
    wait_until(lambda: len(json.loads(fetch(f"{url}/api/v1/streams"))["streams"]) == 7)
    wait_until(lambda: json.loads(fetch(f"{url}/api/v1/history?stream=healthy"))["points"])
    workers = demo.children()
    assert demo.stop(signal.SIGINT) == 0
    assert workers
    assert not any(map(is_running, workers))
    assert re.search(r"Measured \d+ of \d+ frames", demo.log)
    assert "Traceback" not in demo.log


@pytest.mark.parametrize("channel", CHANNELS, ids=lambda channel: channel.name)
def test_a_channel_raises_its_own_alarm_and_recovers(channel):
    sent, briefly = [], replace(channel, during=range(1, 9))
    feed = Feed(briefly, CHANNELS.index(channel), SimpleNamespace(publish=sent.append), "key")
    joined = Joined(ReceiverSettings(connect=(ADDRESS,), defaults=StreamSettings(key="key")))
    for now in range(15):
        joined.clock.seconds = now
        if feed.send(now):
            joined.take(Arrival(channel.name, sent[-1].payload, address=ADDRESS))
        joined.monitor.close_periods()
    incidents = joined.monitor.take_incidents()
    assert [one.alarm for one in incidents] == ([channel.fault] if channel.fault else [])
    assert all(one.end_time_ns for one in incidents)


def test_the_landscape_moves():
    frames = landscape()
    first, second = (next(frames).luma.astype(float) for _ in range(2))
    meadow = np.s_[-20:]
    still = np.abs(second - first)[meadow].mean()
    followed = np.abs(second[:, :-4] - first[:, 4:])[meadow].mean()
    assert followed < still / 2
