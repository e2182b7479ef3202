"""Every number reaches every output under its own name and in its own unit.

No two inputs are equal, so a figure that is scaled, shifted or taken from its neighbour shows.
"""

import json
from collections import Counter
from dataclasses import replace
from types import SimpleNamespace

import pytest
from prometheus_client import generate_latest

from markwatch_common.terms import Effort
from markwatch_receiver.inputs.arrival import Arrival, Rejection
from markwatch_receiver.measurement import Measurement
from markwatch_receiver.monitor.feed import FeedFacts, FeedMeter
from markwatch_receiver.monitor.status import Counts, Status
from markwatch_receiver.monitor.summary import Reading, summarize
from markwatch_receiver.outputs.history.reader import HistoryReader
from markwatch_receiver.outputs.metrics import Health, build_registry
from markwatch_receiver.outputs.report.data import as_json
from markwatch_receiver.outputs.web import documents
from tests.histories import MIDNIGHT, incident, insert, migrated, recording, report
from tests.live import Metrics
from tests.sounds import reading

FIGURES = {
    "vmaf": 80,
    "vmaf_low": 77,
    "vmaf_high": 84,
    "mos": 4.25,
    "psnr_db": 38,
    "psnr_low_db": 36.5,
    "psnr_high_db": 39,
    "last_hop_psnr_db": 41,
    "watson_distance": 1.5,
    "dmos": 21,
    "sazzad_mos": 3.5,
    "lim_mos": 3.75,
}
SOUND = {"loudness_lufs": -24, "true_peak_dbtp": -11, "lip_sync_seconds": -0.03}
FRAMES = {
    "received": 60,
    "measured": 50,
    "estimated": 9,
    "lost": 2,
    "skipped": 7,
    "rejected": 3,
    "damaged": 4,
    "dropped": 5,
    "repeated": 6,
}
COUNTS = Counts(
    **FRAMES | {"rejected": Counter({Rejection.BAD_PICTURE: 2, Rejection.WORKER_FAILED: 1})},
    packets_lost=11,
    packets_overrun=12,
    digests_received=58,
    digests_rejected=8,
    work_seconds=0.125,
)


def second(loss=0, vmaf_method="digest"):
    """Of two frames, which lie either side of `FIGURES` less the loss."""
    readings = []
    for side in (-0.25, 0.25):
        figures = {name: value + side - loss for name, value in FIGURES.items()}
        found = Measurement(width=64, height=48, vmaf_method=vmaf_method, **figures)
        readings.append(Reading(found, delay_seconds=2 + side, sound=reading(-24, -0.03)))
    return summarize(readings)


STATUS = Status(
    stream="news",
    up=True,
    last_frame_time_ns=1_700_000_000_250_000_000,
    counts=COUNTS,
    summary=second(),
    worst_psnr_db=31,
    feed=FeedFacts(frames_per_second=25, bits_per_second=4e6),
)


def assert_has(document, expected):
    assert {name: document[name] for name in expected} == pytest.approx(expected, rel=0, abs=1e-3)


def test_the_metrics():
    streams = SimpleNamespace(statuses=lambda: [STATUS], strays=Counter)
    health = Health(workers_ready=2, worker_restarts=3, reconnects={"news": 4}, history=None)
    page = Metrics(generate_latest(build_registry(streams, lambda: health)).decode())
    expected = {
        **{name.replace("_db", "_decibels"): value for name, value in FIGURES.items()},
        **{f"frames_{name}_total": count for name, count in FRAMES.items()},
        **SOUND,
        "psnr_min_decibels": 31,
        "delay_seconds": 2,
        "bitrate_bytes_per_second": 500_000,
        "last_frame_timestamp_seconds": 1_700_000_000.25,
        "packets_lost_total": 11,
        "packets_overrun_total": 12,
        "digests_received_total": 58,
        "digests_rejected_total": 8,
        "measure_cpu_seconds_total": 0.125,
        "workers": 2,
        "worker_restarts_total": 3,
        "input_reconnects_total": 4,
    }
    assert_has({name: page(name) for name in expected}, expected)


def test_a_streams_status_in_the_api():
    document = documents.of_status(STATUS, None)
    assert_has(document, FIGURES | SOUND | {"psnr_min_db": 31, "delay_seconds": 2})
    assert_has(document, {"width": 64, "height": 48, "last_frame_time": 1_700_000_000.25})
    assert_has(document, {"frames_per_second": 25, "bitrate_bits_per_second": 4e6})
    assert (document["frames"], document["packets"]) == (FRAMES, {"lost": 11, "overrun": 12})


def test_a_stream_that_states_no_frame_rate_has_that_of_its_arrivals():
    meter = FeedMeter()
    for number in range(20):
        meter.add(number / 8, Arrival("door", b"", coded_bytes=1000))
    feed = meter.read(up=True)
    assert (feed.frames_per_second, feed.bits_per_second) == pytest.approx((8, 64_000))


@pytest.fixture
def history(tmp_path):
    """Of 200 seconds, each worse than the last by 0.01. The first 10 have `COUNTS`."""
    periods = {}
    for number in range(200):
        counts = COUNTS if number < 10 else Counts(lost=int(number < 15))
        periods[MIDNIGHT + number] = Status(
            stream="news",
            up=True,
            counts=counts,
            summary=second(number / 100, "digest" if number < 120 else "picture"),
            feed=FeedFacts(bits_per_second=4e6),
            effort=Effort.LIGHT if number < 30 else Effort.FULL,
        )
    periods[MIDNIGHT + 200] = replace(periods[MIDNIGHT + 199], up=False, summary=None)
    with migrated(tmp_path / "history.db") as engine:
        insert(engine, periods)
        with recording(tmp_path / "history.db") as recorder:
            recorder.record_incidents([incident(MIDNIGHT + s, MIDNIGHT + s + 4) for s in (20, 90)])
        yield engine


MEANS = {name: value - 0.995 for name, value in FIGURES.items()}
WORST = {"vmaf_min": 78.01, "mos_min": 2.26, "psnr_min_db": 35.76}


def test_a_point_of_the_history(history):
    series = HistoryReader(history, "here").series("news", MIDNIGHT, MIDNIGHT + 1200, max_points=2)
    (point,) = documents.of_series("news", *series)["points"]
    assert_has(point, MEANS | WORST | {"bitrate_bits_per_second": 4e6})
    assert_has(point, {"loudness_lufs": -24, "lip_sync_seconds": -0.03})
    seconds = {
        "watched": 201,
        "up": 200,
        "errored": 15,
        "damaged": 10,
        "digested": 120,
        "light": 30,
    }
    assert_has(point, {f"seconds_{kind}": count for kind, count in seconds.items()})


def test_a_line_of_a_report(history):
    (line,) = json.loads(as_json(report(history.url.database, MIDNIGHT, MIDNIGHT + 240)))["streams"]
    seconds = {"up": 200, "down": 1, "unknown": 39, "errored": 15, "damaged": 10, "light": 30}
    seconds |= {"measured": 200, "vmaf": 200, "vmaf_digest": 120}
    assert_has(line, {f"{kind}_seconds": count for kind, count in seconds.items()})
    assert_has(line, {"incidents": 2, "incident_seconds": 8})
    frames = {f"frames_{kind}": 10 * n for kind, n in FRAMES.items() if kind != "estimated"}
    assert_has(line, frames | {"frames_lost": 25, "packets_lost": 110} | WORST | SOUND)
    for name in ("vmaf", "vmaf_low", "vmaf_high", "mos", "psnr_db", "last_hop_psnr_db"):
        field = name.removesuffix("_db") + ("_mean_db" if name.endswith("_db") else "_mean")
        assert line[field] == pytest.approx(MEANS[name], abs=1e-3)
    for percent in (1, 5, 50, 95):
        loss = 2 - 2 * percent / 100
        found = [line[field.format(percent)] for field in ("vmaf_p{}", "mos_p{}", "psnr_p{}_db")]
        assert found == pytest.approx([80 - loss, 4.25 - loss, 38 - loss], abs=0.051)
