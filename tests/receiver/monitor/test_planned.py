"""Planned periods on an injected clock, which starts at Unix time 0."""

from datetime import UTC, datetime, time, timedelta
from itertools import groupby
from zoneinfo import ZoneInfo

import pytest

from markwatch_receiver.monitor.carry_over import LONGEST_GAP_SECONDS, CarryOver
from markwatch_receiver.monitor.incident import Acknowledgement, Note
from markwatch_receiver.monitor.planned import Period, Target, Weekly, in_force
from markwatch_receiver.monitor.stream import Stream
from tests.receiver.monitor.test_alarms import BLACK, FAULTS, GOOD, MATCHED, SILENT, Bench


def planned(start, end, *alarms):
    bench = Bench()
    period = Period(start_time=start, end_time=end, alarms=frozenset(alarms) or None)
    bench.streams.update("a", Stream.set_schedule, (period,))
    return bench


def states(bench, seconds, *frames):
    """In the order in which they showed."""
    shown = []
    for step in range(seconds * 5):
        bench.play(0.2, frames[step % len(frames)])
        shown.append(bench.streams.statuses()[0].state)
    return [state for state, _ in groupby(shown)]


@pytest.mark.parametrize("alarm", FAULTS)
@pytest.mark.parametrize("expects_all", [True, False])
def test_an_expected_fault_raises_neither_its_alarm_nor_a_lesser_one(alarm, expects_all):
    bench = planned(2, 32) if expects_all else planned(2, 32, alarm)
    bench.play(2, GOOD)
    assert bench.play(29, *FAULTS[alarm]) == [""]
    (status,) = bench.streams.statuses()
    assert (status.state, alarm in status.pending) == ("planned", False)
    bench.play(1.6, *FAULTS[alarm])  # past its end, as after a chain's delay
    bench.play(10, MATCHED)
    assert bench.streams.statuses()[0].state == "ok"
    assert bench.streams.take_incidents() == []


@pytest.mark.parametrize("alarm", FAULTS)
def test_a_fault_that_outlasts_its_period_is_never_ok_and_alarms_from_the_end(alarm):
    bench = planned(0, 20)
    bench.play(2, GOOD)
    assert states(bench, 28, *FAULTS[alarm]) == ["planned", "unknown", "alarm"]
    (incident,) = bench.streams.take_incidents()
    assert incident.alarm == alarm
    assert incident.start_time_ns / 1e9 == pytest.approx(20, abs=0.7)


@pytest.mark.parametrize("alarm", FAULTS)
def test_an_alarm_that_is_not_expected_rises(alarm):
    bench = planned(0, 60, *(FAULTS.keys() - {alarm}))
    bench.play(2, GOOD)
    assert bench.play(10, *FAULTS[alarm]) == ["", alarm]
    (status,) = bench.streams.statuses()
    assert (status.state, status.planned.end_time) == ("alarm", 60)


def test_a_worse_fault_takes_over_from_an_expected_one():
    bench = planned(0, 60, "black")
    assert bench.play(10, BLACK) + bench.play(10, SILENT) == ["", "", "no_signal"]
    assert [one.alarm for one in bench.streams.take_incidents()] == ["no_signal"]


def test_a_figure_that_would_only_keep_an_alarm_up_raises_none_after_the_period():
    bench = planned(0, 10)
    bench.play(8, {"mos": 1.2})
    assert bench.play(20, {"mos": 2.6}) == [""]
    assert bench.streams.statuses()[0].state == "ok"


def test_a_period_interrupts_an_open_incident_and_its_end_opens_another():
    bench = Bench()
    assert bench.play(5, BLACK) == ["", "black"]
    bench.streams.plan(Target("a"), 600)
    assert states(bench, 5, BLACK) == ["planned"]
    assert bench.streams.statuses()[0].summary.figures == {}
    bench.streams.end_planned(Target("a"))
    assert bench.play(5, BLACK) == ["", "black"]
    first, second = bench.streams.take_incidents()
    assert (first.interrupted, first.met_planned_period) == (True, True)
    times = (first.end_time_ns / 1e9, second.start_time_ns / 1e9)
    assert times == pytest.approx((5, 10), abs=0.3)


def test_a_stream_can_leave_its_channels_period_and_a_later_one_joins_it():
    streams = Bench().streams

    def add(name, channel):
        streams.admit(name)
        streams.update(name, Stream.set_channel, channel)

    def in_plan():
        return [status.stream for status in streams.statuses() if status.planned]

    add("hd", "one")
    streams.plan(Target(channel="one"), 60)
    add("sd", "one")
    assert in_plan() == ["hd", "sd"]
    streams.end_planned(Target("hd"))
    streams.plan(Target("a"), 60)
    assert in_plan() == ["a", "sd"]
    streams.plan(Target("hd"), 60)
    streams.end_planned(Target(channel="one"))
    assert in_plan() == ["a"]


def test_periods_that_overlap_expect_the_alarms_of_both():
    black = Period(start_time=0, end_time=9, alarms=frozenset({"black"}))
    silence = Period(start_time=5, end_time=20, alarms=frozenset({"silence"}))
    found = [in_force([black, silence], second) for second in (4, 5, 9, 20)]
    assert [x and sorted(x.alarms) for x in found] == [
        ["black"],
        ["black", "silence"],
        ["silence"],
        None,
    ]
    assert in_force([black, Period(start_time=0, end_time=1)], 0).alarms is None


@pytest.mark.parametrize(
    ("zone", "start", "end", "first_utc", "hours"),
    [
        ("Europe/London", "01:00", "05:30", "2027-03-27 01:00", 4.5),
        ("Europe/London", "01:00", "05:30", "2027-03-28 01:00", 3.5),  # 01:00 is skipped
        ("Europe/London", "01:30", "05:30", "2027-03-28 01:00", 3.5),
        ("Europe/London", "23:00", "01:30", "2027-03-27 23:00", 2),
        ("Europe/London", "01:00", "05:30", "2027-10-31 00:00", 5.5),  # 01:00 comes twice
        ("Europe/London", "23:00", "01:00", "2027-10-30 22:00", 2),
        ("Europe/London", "00:00", "00:00", "2027-10-30 23:00", 25),
        ("America/New_York", "22:00", "06:00", "2027-03-14 03:00", 7),
        ("America/Santiago", "00:00", "06:00", "2024-09-08 04:00", 5),  # midnight is skipped
        ("Australia/Lord_Howe", "01:00", "03:00", "2027-10-02 14:30", 1.5),
        ("Asia/Kathmandu", "23:00", "01:00", "2027-01-01 17:15", 2),
    ],
)
def test_a_period_follows_the_clocks_of_its_zone(zone, start, end, first_utc, hours):
    first = datetime.fromisoformat(first_utc).replace(tzinfo=UTC)
    weekly = Weekly(
        start=time.fromisoformat(start),
        end=time.fromisoformat(end),
        zone=ZoneInfo(zone),
        days=frozenset({first.astimezone(ZoneInfo(zone)).weekday()}),
    )
    steps = range(-2 * 96, 3 * 96)  # quarters of an hour
    inside = [n for n in steps if weekly.at((first + n * timedelta(minutes=15)).timestamp())]
    assert inside == list(range(round(hours * 4)))


def test_a_period_that_the_clocks_skip_whole_waits_for_its_next_day():
    weekly = Weekly(start=time(1, 15), end=time(1, 45), zone=ZoneInfo("Europe/London"))
    found = weekly.next_period(datetime(2027, 3, 28, tzinfo=UTC).timestamp())
    assert found.start_time == datetime(2027, 3, 29, 0, 15, tzinfo=UTC).timestamp()


@pytest.mark.parametrize(
    ("alarm", "healthy_seconds", "unwatched_seconds", "is_kept"),
    [
        *((alarm, 0, 10, True) for alarm in FAULTS),
        ("wrong_content", 20, 10, True),  # the digests come late
        ("wrong_content", 40, 10, False),
        ("black", 10, 10, False),
        ("no_signal", 0, LONGEST_GAP_SECONDS + 1, False),
    ],
)
def test_only_a_fault_that_went_on_across_a_restart_stays_acknowledged(
    alarm, healthy_seconds, unwatched_seconds, is_kept
):
    bench, seen, notes = Bench(), Acknowledgement(-99, "on it"), (Note(-99, "on it"),)
    earlier = CarryOver(
        id="old",
        stream="a",
        alarm=alarm,
        seen_time=-unwatched_seconds,
        acknowledgement=seen,
        notes=notes,
    )
    bench.streams.restore([], [earlier])
    bench.streams.carry_note_over("old", late := Note(0, "still out"))
    bench.play(healthy_seconds, GOOD)
    bench.play(16, *FAULTS[alarm])
    (incident,) = bench.streams.take_incidents()
    assert (incident.acknowledgement, incident.notes) == (
        (seen, (*notes, late)) if is_kept else (None, ())
    )
    bench.play(5, MATCHED)
    bench.play(8, *FAULTS[alarm])
    assert bench.streams.statuses()[0].alarms[0].acknowledgement is None
