"""The alarms on an injected clock, at five frames a second unless a test says otherwise."""

from itertools import count, cycle, groupby

import numpy as np
import pytest

from markwatch_common.errors import it
from markwatch_common.media.picture import Picture
from markwatch_common.runtime.clock import HeldClock
from markwatch_receiver.inputs.arrival import Arrival, Outage, Rejection
from markwatch_receiver.inputs.signature import signature_of
from markwatch_receiver.measurement import Measurement
from markwatch_receiver.monitor.alarms.alarm import Rules
from markwatch_receiver.monitor.alarms.black import BlackRule
from markwatch_receiver.monitor.alarms.frozen import FrozenRule
from markwatch_receiver.monitor.alarms.low_quality import LowQualityRule
from markwatch_receiver.monitor.alarms.no_signal import NoSignalRule
from markwatch_receiver.monitor.picture_check import PictureChecker
from markwatch_receiver.monitor.stream import Stream
from markwatch_receiver.monitor.streams import Streams
from markwatch_receiver.monitor.summary import Reading
from markwatch_receiver.settings.receiver import StreamSettings

GOOD = {}
POOR = {"mos": 1.2, "psnr_db": 22.0, "mark": "unknown"}
BLACK = POOR | {"level": 3, "mark": "absent"}
STILL = {"level": 50}
MATCHED = {"digest": "matched"}  # which alone shows that the content is right again
SILENT = None
FAULTS = {
    "no_signal": [SILENT],
    "black": [BLACK],
    "frozen": [STILL | POOR | {"mark": "absent"}],
    "wrong_content": [{"digest": "wrong_content", "mos": None, "psnr_db": None, "mark": "absent"}],
    "low_quality": [POOR, POOR | {"mark": "absent"}],
    "mark_lost": [
        {"mark": "absent"},
        *[{"mark": "unknown", "method": "picture", "psnr_db": 9}] * 2,
    ],
}


class Bench:
    def __init__(self, rules=None):
        self.clock = HeldClock()
        self.streams = Streams(self.clock)
        self.streams.admit("a", rules)
        self.streams.start_listening()
        self._levels = (100 + n % 2 * 50 + n * 7 % 47 for n in count())  # which is no short loop
        self._numbers, self._checker = count(), PictureChecker()

    def play(self, seconds, *frames, gap=0.2):
        """The alarms in the order in which they showed, with "" for none."""
        shown = []
        for _, frame in zip(range(round(seconds / gap)), cycle(frames)):
            self.clock.seconds += gap
            if frame is not SILENT:
                self._frame(**frame)
            shown.append("+".join(i.alarm for i in self.streams.statuses()[0].alarms))
        return [alarm for alarm, _ in groupby(shown)]

    def _frame(self, level=None, mos=4.0, **fields):
        level = level or next(self._levels)
        fields = {"psnr_db": 40.0, "mark": "present", "mos": mos} | fields
        signature = signature_of(Picture(np.full((8, 8), level, np.uint8)))
        thumbnail = bytes([level]) if next(self._numbers) % 5 == 0 else None
        check = self._checker.check(self.clock.seconds, signature, self.streams.statuses()[0].rules)
        self.streams.update("a", Stream.arrive, Arrival("a", b""))
        cause = fields.pop("cause", None)
        found = Measurement(width=8, height=8, **fields).with_causes(cause)
        self.streams.update("a", Stream.add, Reading(found, check=check), thumbnail)


def seconds_of(incident):
    return (incident.end_time_ns - incident.start_time_ns) / 1e9


@pytest.fixture
def bench():
    bench = Bench()
    assert bench.play(2, GOOD) == [""]
    return bench


@pytest.mark.parametrize("alarm", FAULTS)
def test_a_fault_raises_its_own_alarm_and_leaves_one_incident(bench, alarm):
    assert bench.play(20, *FAULTS[alarm]) == ["", alarm]
    (opened,) = bench.streams.take_incidents()
    assert opened.end_time_ns is None
    assert bench.play(5, MATCHED) == [alarm, ""]
    (closed,) = bench.streams.take_incidents()
    assert closed.id == opened.id
    assert closed.start_time_ns / 1e9 == pytest.approx(2, abs=1)
    assert seconds_of(closed) == pytest.approx(20, abs=1)
    assert closed.picture is not None
    assert bench.streams.take_incidents() == []


@pytest.mark.parametrize("first", FAULTS)
@pytest.mark.parametrize("second", FAULTS)
def test_from_one_fault_to_another_no_third_alarm_shows(bench, first, second):
    bench.play(8, *FAULTS[first])
    shown = bench.play(8, *(frame and MATCHED | frame for frame in FAULTS[second]))
    assert shown[-1] == second
    assert set(shown) <= {first, second, ""}
    earlier, *later = bench.streams.take_incidents()
    assert len(later) == (first != second)
    assert all(earlier.end_time_ns <= incident.start_time_ns for incident in later)


@pytest.mark.parametrize("alarm", FAULTS)
def test_a_fault_shorter_than_its_hold_time_is_no_alarm(bench, alarm):
    seconds = 0.8 if alarm == "wrong_content" else 1.8
    for _ in range(3):
        assert bench.play(seconds, *FAULTS[alarm]) + bench.play(2, GOOD) == ["", ""]


@pytest.mark.parametrize("alarm", FAULTS)
def test_one_good_frame_clears_nothing(bench, alarm):
    bench.play(8, *FAULTS[alarm])
    assert bench.play(0.2, GOOD) + bench.play(10, *FAULTS[alarm]) == [alarm, alarm]


@pytest.mark.parametrize("name", ["black", "frozen"])
def test_a_long_hold_time_lets_no_lesser_alarm_flash(name):
    rules = Rules((BlackRule(hold_seconds=20), FrozenRule(hold_seconds=20)))
    bench = Bench(rules)
    assert bench.play(15, *FAULTS[name]) + bench.play(3, GOOD) == ["", ""]
    assert bench.play(25, *FAULTS[name]) == ["", name]


def test_quality_must_recover_by_a_margin(bench):
    rule = LowQualityRule()
    just_above = {"psnr_db": rule.psnr_db + rule.psnr_margin_db / 2}
    assert bench.play(10, just_above) == [""]
    assert bench.play(10, {"psnr_db": rule.psnr_db - 0.1}) == ["", "low_quality"]
    assert bench.play(10, just_above) == ["low_quality"]


def test_an_incident_keeps_the_worst_figures_and_a_picture_of_the_fault(bench):
    bench.play(1, BLACK | {"mos": 1.1})
    bench.play(5, BLACK, BLACK | {"psnr_db": 12.0})
    (incident,) = bench.streams.take_incidents(last=True)
    assert incident.worst == {"mos": 1.1, "psnr_db": 12.0}
    assert incident.picture == bytes([BLACK["level"]])
    assert seconds_of(incident) == pytest.approx(5.8)


def test_what_is_unknown_raises_nothing(bench):
    unknown = {"mos": None, "psnr_db": None, "mark": "unknown"}
    assert bench.play(60, *[unknown] * 14, {"mark": "absent"}) == [""]
    assert bench.play(60, {"mark": "absent"}, GOOD) == [""]


def test_repeated_frames_neither_keep_frozen_up_nor_hide_poor_quality(bench):
    bench.play(5, STILL)
    doubled = [POOR | {"level": level} for level in range(60, 240, 3) for _ in "ab"]
    assert bench.play(10, *doubled) == ["frozen", "", "low_quality"]


def test_a_slow_drift_is_measured_from_the_first_frame_of_the_run():
    bench = Bench(Rules((FrozenRule(difference=2.5 / 256),)))
    assert bench.play(10, *({"level": level} for level in range(50, 150))) == [""]


def test_where_stills_are_allowed_their_quality_counts_and_where_black_is_nothing_does():
    bench = Bench(Rules((FrozenRule(enabled=False), BlackRule(enabled=False))))
    assert bench.play(10, BLACK) == [""]
    assert bench.play(10, STILL | POOR) == ["", "low_quality"]


@pytest.mark.parametrize("stream", [StreamSettings(), StreamSettings(key="k", marked=False)])
def test_a_mark_that_is_not_expected_is_not_missed(bench, stream):
    assert bench.play(8, {"mark": "absent"}) == ["", "mark_lost"]
    bench.streams.admit("a", stream.rules)
    assert bench.play(8, {"mark": "absent"}) == [""]


def test_a_stream_that_never_appears_is_missed_once_the_receiver_listens():
    clock = HeldClock()
    streams = Streams(clock)
    streams.admit("a")
    clock.seconds = 100
    streams.start_listening()
    clock.seconds = 110
    assert not streams.statuses()[0].alarms
    clock.seconds = 120
    (incident,) = streams.close_periods()[0].alarms
    assert (incident.alarm, incident.picture, incident.worst) == ("no_signal", None, {})


def test_frames_that_do_not_decode_are_no_signal(bench):
    for _ in range(7):
        bench.streams.update("a", Stream.arrive, Arrival("a", b""))
        bench.streams.update("a", Stream.reject, Rejection.BAD_PICTURE, "it is cut")
        shown = bench.play(1, SILENT)
    assert shown == ["no_signal"]


def test_a_slow_stream_has_signal_between_its_frames(bench):
    bench.play(60, GOOD, *[SILENT] * 9, gap=1)
    assert bench.play(60, GOOD, *[SILENT] * 9, gap=1) == [""]


def test_without_no_signal_a_dead_stream_keeps_no_other_alarm():
    bench = Bench(Rules((NoSignalRule(enabled=False),)))
    bench.play(5, BLACK)
    assert bench.play(10, SILENT) == ["black", ""]


def test_removing_a_stream_ends_its_incident(bench):
    bench.play(5, BLACK)
    bench.streams.remove("a")
    bench.streams.update("a", Stream.skip)
    (incident,) = bench.streams.take_incidents()
    assert incident.end_time_ns is not None
    assert bench.streams.statuses() == []


def test_one_damaged_frame_raises_damaged_at_once_and_hides_the_seconds_figures(bench):
    assert bench.play(0.2, {"damaged": True, "mos": None, "psnr_db": None}) == ["damaged"]
    bench.play(0.4, GOOD)
    status = bench.streams.statuses()[0]
    assert (status.summary.figures, status.worst_psnr_db) == ({}, None)
    assert bench.play(4, GOOD) == ["damaged"]
    assert bench.play(1.2, GOOD) == ["damaged", ""]


def test_scrambled_video_is_not_called_a_missing_signal(bench):
    bench.streams.update("a", Stream.set_outage, Outage("scrambled", scrambled=True))
    assert bench.play(20, SILENT) == ["", "scrambled"]
    bench.streams.update("a", Stream.set_outage, Outage(it("ended")))
    assert bench.play(1, SILENT) == ["no_signal"]


@pytest.mark.parametrize(
    ("levels", "frame", "rises"),
    [
        ({}, {"vmaf": 30, "mos": 2.6}, True),
        ({}, {"vmaf": 40, "mos": 2.7}, False),
        ({}, {"vmaf": 50, "mos": 1.5}, True),
        ({"vmaf": 60}, {"vmaf": 55, "mos": 3.2}, True),
        ({"vmaf": 10}, {"vmaf": 20, "mos": 2.0}, False),
        ({"vmaf": 0}, {"vmaf": 0, "mos": 1.0}, False),
        ({"vmaf": 10}, {"mos": 2.0}, True),
        ({"mos": 1.5}, {"vmaf": 20, "mos": 2.0}, False),
        ({"mos": 0}, {"vmaf": 0, "mos": 1.0}, False),
        ({"mos": 3.5}, {"vmaf": 55, "mos": 3.2}, True),
        ({"mos": 1.5, "vmaf": 33}, {"vmaf": 20, "mos": 2.0}, True),
    ],
)
def test_the_default_of_vmaf_or_mos_never_overrules_a_level_set_for_the_other(levels, frame, rises):
    bench = Bench(Rules((LowQualityRule(**levels),)))
    assert bench.play(8, frame)[-1] == "low_quality" * rises


def test_vmaf_must_recover_by_a_margin_and_the_incident_keeps_its_worst(bench):
    assert bench.play(8, {"vmaf": 30}, {"vmaf": 12}) == ["", "low_quality"]
    assert bench.play(8, {"vmaf": 35}) == ["low_quality"]
    assert bench.play(8, {"vmaf": 40}) == ["low_quality", ""]
    assert bench.streams.take_incidents()[0].worst["vmaf"] == 12


def test_a_tapped_stream_has_no_mark_to_lose(bench):
    assert bench.play(8, {"mark": "absent"}) == ["", "mark_lost"]
    tapped = {"mark": "absent", "tapped": True}
    assert bench.play(8, tapped) == ["mark_lost", ""]
    assert bench.play(8, tapped | {"digest": "missing", "method": "picture", "psnr_db": 9}) == [""]


def test_the_good_frames_of_a_second_do_not_stand_for_another_programme(bench):
    bench.play(0.2, *FAULTS["wrong_content"])
    bench.play(0.2, {"vmaf": 90})
    assert bench.streams.statuses()[0].summary.figures == {}


def test_a_gap_of_the_receivers_own_making_raises_no_alarm_and_ends_none(bench):
    assert bench.play(3, BLACK) == ["", "black"]
    for _ in range(30):
        bench.streams.update("a", Stream.suspend, "its worker does not answer")
        assert bench.play(1, SILENT) == ["black"]
    assert (bench.streams.statuses()[0].is_watched, bench.streams.close_periods()) == (False, [])
    assert bench.play(3, BLACK) == ["black"]
    assert len(bench.streams.take_incidents()) == 1


def test_a_stream_that_no_worker_can_read_for_a_minute_has_no_signal(bench):
    shown = []
    for _ in range(62):
        bench.streams.update("a", Stream.suspend, "its worker ended unexpectedly")
        shown += bench.play(1, SILENT)
    assert (set(shown[:59]), shown[-1]) == ({""}, "no_signal")
    assert bench.streams.take_incidents()[0].reason.endswith("worker ended unexpectedly")


def test_silence_that_outlasts_a_workers_replacement_is_the_chains(bench):
    bench.streams.update("a", Stream.suspend, "its worker ended unexpectedly")
    assert bench.play(14, SILENT) + bench.play(2, SILENT) == ["", "", "no_signal"]
    assert bench.streams.take_incidents()[0].reason == "frames have stopped arriving"
