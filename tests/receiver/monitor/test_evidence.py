"""No evidence is never good news, and the receiver's own faults are not the chain's."""

import pytest

from markwatch_receiver.causes import CauseKind
from markwatch_receiver.monitor.stream import Stream
from tests.receiver.monitor.test_alarms import BLACK, GOOD, SILENT, STILL, Bench

BY_DIGEST = {"method": "digest", "vmaf_method": "digest", "digest": "matched", "vmaf": 90.0}
POOR = BY_DIGEST | {"vmaf": 10.0, "mos": 1.2}
WRONG = {"digest": "wrong_content", "mos": None, "psnr_db": None}
BY_PICTURE = {"method": "picture", "vmaf_method": "picture", "digest": "missing", "vmaf": 90.0}
NO_FIGURE = {"mos": None, "psnr_db": None}


@pytest.fixture
def bench():
    return Bench()


def status(bench):
    return bench.streams.statuses()[0]


@pytest.mark.parametrize(
    ("fault", "blind", "alarm"),
    [
        (POOR, BY_PICTURE, "low_quality"),
        (POOR, NO_FIGURE, "low_quality"),
        (POOR, BY_DIGEST | {"cause": CauseKind.KEY_FRAMES_ONLY()}, "low_quality"),
        (WRONG, BY_PICTURE, "wrong_content"),
    ],
)
def test_an_incident_outlasts_its_evidence_and_is_then_interrupted(bench, fault, blind, alarm):
    assert bench.play(10, fault) == ["", alarm]
    assert bench.play(280, blind, gap=1) == [alarm]
    assert bench.play(30, blind, gap=1) == [alarm, ""]
    (incident,) = bench.streams.take_incidents()
    assert incident.interrupted
    assert incident.end_time_ns / 1e9 == pytest.approx(10, abs=1.1)


def test_evidence_that_returns_ends_the_incident(bench):
    bench.play(10, POOR)
    bench.play(20, BY_PICTURE)
    assert bench.play(5, BY_DIGEST) == ["low_quality", ""]
    assert [one.interrupted for one in bench.streams.take_incidents()] == [False]


def test_a_signal_that_stops_interrupts_the_incident(bench):
    bench.play(10, POOR)
    bench.play(10, SILENT)
    incidents = {one.alarm: one.interrupted for one in bench.streams.take_incidents()}
    assert incidents == {"low_quality": True, "no_signal": False}


def test_a_stream_is_ok_only_while_its_frames_are_measured(bench):
    states = [status(bench).state]
    for seconds, frame in ((2, GOOD), (4, SILENT), (4, SILENT), (4, GOOD), (0.4, WRONG)):
        bench.play(seconds, frame)
        states.append(status(bench).state)
    assert states == ["unknown", "ok", "unknown", "alarm", "ok", "unknown"]


def test_a_stalled_worker_makes_its_streams_unknown_at_once(bench):
    bench.play(2, GOOD)
    bench.streams.update("a", Stream.suspend, "its worker does not answer")
    assert (status(bench).state, status(bench).outage) == ("unknown", "its worker does not answer")


@pytest.mark.parametrize(("before", "alarms"), [(GOOD, [""]), (POOR, ["low_quality"])])
def test_a_pause_of_the_receiver_is_not_watched(bench, before, alarms):
    bench.play(10, before)
    bench.streams.beat()
    bench.clock.seconds += 10
    assert bench.streams.close_periods() == []
    assert bench.play(1, before) == alarms
    assert "no_signal" not in [one.alarm for one in bench.streams.take_incidents()]


@pytest.mark.parametrize("frame", [BLACK, STILL])
def test_a_black_or_frozen_picture_has_no_figure(bench, frame):
    bench.play(4, frame | {"psnr_db": 48.8})
    assert (status(bench).summary.figures, status(bench).worst_psnr_db) == ({}, None)


def test_a_cause_counts_only_the_seconds_that_were_under_the_level(bench):
    bench.play(10, {"psnr_db": 20})
    bench.play(20, {"psnr_db": 26.5})
    assert "under its level of 26 dB for 10 s of 29 s" in status(bench).alarms[0].reason


def test_a_covered_picture_is_low_quality_whatever_its_figures(bench):
    assert bench.play(7, BY_DIGEST | {"cause": CauseKind.COVERED(40)}) == ["", "low_quality"]
    assert status(bench).alarms[0].reason.startswith("about 40 % of the picture is covered")
