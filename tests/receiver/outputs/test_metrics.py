import subprocess

import pytest
from prometheus_client import generate_latest

from markwatch_common.runtime.clock import HeldClock
from markwatch_receiver.estimators.registry import FIGURES
from markwatch_receiver.figure import Figure
from markwatch_receiver.inputs.arrival import Arrival
from markwatch_receiver.measurement import Measurement
from markwatch_receiver.monitor.stream import Stream
from markwatch_receiver.monitor.streams import Streams
from markwatch_receiver.monitor.summary import Reading
from markwatch_receiver.outputs.history.writer import Progress
from markwatch_receiver.outputs.metrics import Health, build_registry
from tests.live import Metrics

NAME = 'news "1" \\ ø'
HEALTH = Health(
    workers_ready=1,
    worker_restarts=0,
    reconnects={NAME: 0},
    history=Progress(up=True, buffered=0, written=0, dropped=0),
)


class Bench:
    def __init__(self):
        self.clock = HeldClock(0.0)
        self.streams = Streams(self.clock)
        self.streams.admit(NAME)

    def measure(self, **fields):
        self.streams.update(NAME, Stream.arrive, Arrival(NAME, b""))
        self.streams.update(
            NAME, Stream.add, Reading(Measurement(width=8, height=8, **fields), 0.5)
        )

    def page(self):
        registry = build_registry(self.streams, lambda: HEALTH, "edge")
        return Metrics(generate_latest(registry).decode())


@pytest.fixture
def bench():
    return Bench()


def test_every_figure_has_a_gauge_on_a_page_that_promtool_accepts(bench, monkeypatch):
    monkeypatch.setattr(Measurement, "figure", lambda _, name: len(name))
    bench.measure(psnr_db=30, mark="present", upstream_damage=True)
    page = bench.page()
    for figure in FIGURES:
        name = figure.metric.removeprefix("markwatch_")
        assert page(name, stream=NAME, **dict(figure.labels)) == len(figure.name)
    check = subprocess.run(["promtool", "check", "metrics"], input=page.text.encode(), check=False)
    assert check.returncode == 0


def test_figures_may_share_a_gauge_under_labels(bench, monkeypatch):
    figures = [Figure(n, "markwatch_side", n, n, labels=(("of", n),)) for n in ("width", "dmos")]
    monkeypatch.setattr("markwatch_receiver.monitor.summary.FIGURES", figures)
    monkeypatch.setattr("markwatch_receiver.outputs.metrics.FIGURES", figures)
    bench.measure(dmos=20.0)
    page = bench.page()
    assert (page("side", of="width"), page("side", of="dmos")) == (8, 20)
    assert page.text.count("# TYPE markwatch_side ") == 1


def test_counters_start_at_zero_and_gauges_start_absent(bench):
    page = bench.page()
    for counter in ("received", "lost", "skipped", "rejected"):
        assert page(f"frames_{counter}_total", stream=NAME) == 0
    assert page("stream_up") == 0
    assert page("psnr_decibels") is page("last_frame_timestamp_seconds") is None


@pytest.mark.parametrize(("state", "value"), [("present", 1), ("absent", 0), ("unknown", None)])
def test_an_unknown_mark_has_no_sample(bench, state, value):
    bench.measure(mark=state)
    assert bench.page()("mark_present") == value


def test_a_stream_that_stops_has_no_quality_gauge_left(bench):
    bench.measure(psnr_db=30, watson_distance=1, dmos=20, mark="present", upstream_damage=False)
    bench.clock.seconds += 10
    names = {s.name for s in bench.page().samples if s.labels.get("stream") == NAME}
    assert {name for name in names if not name.endswith("_total")} == {
        "markwatch_alarm_active",
        "markwatch_effort",
        "markwatch_effort_lowered",
        "markwatch_state",
        "markwatch_stream_place",
        "markwatch_stream_up",
        "markwatch_last_frame_timestamp_seconds",
    }


def test_one_metric_alone_says_where_a_stream_is(bench):
    assert bench.page()("stream_place", stream=NAME, channel=NAME, probe="edge") == 1
    bench.streams.update(NAME, Stream.set_channel, "one")
    bench.measure(vmaf=80)
    placed = [s for s in bench.page().samples if {"channel", "probe"} & s.labels.keys()]
    assert [(s.name, s.labels) for s in placed] == [
        ("markwatch_stream_place", {"stream": NAME, "channel": "one", "probe": "edge"})
    ]


def test_the_state_of_digests_and_what_vmaf_rests_on_are_named(bench):
    bench.measure(vmaf=80)
    assert bench.page()("digest_state") is None
    bench.clock.seconds += 2
    bench.measure(vmaf=70, vmaf_method="picture", digest="wrong_key")
    page = bench.page()
    assert (page("digest_state", state="wrong_key"), page("digest_state", state="matched")) == (
        1,
        0,
    )
    assert page("stream_info", vmaf_method="picture") == 1
