"""An origin that is slow or stale, while it gives no frames to say so."""

import itertools
import threading
from types import SimpleNamespace

import av
import pytest

from markwatch_common.media.carriage import Fetching
from markwatch_common.media.decoding import playback
from markwatch_common.media.decoding.frame import Frame, Undecoded, VideoFormat
from markwatch_common.media.delivery import fetch_log
from markwatch_receiver.inputs import origin_watch
from markwatch_receiver.inputs.arrival import Outage
from markwatch_receiver.monitor.alarms.alarm import Rules
from markwatch_receiver.monitor.alarms.slow_delivery import SlowDeliveryRule
from markwatch_receiver.monitor.stream import Stream
from tests.live import wait_until
from tests.receiver.monitor.test_alarms import GOOD, SILENT, Bench

STALE, SLOW, PUNCTUAL = (Fetching(x, 9, x == 0, 0) for x in (0, 1.5, 0.5))


@pytest.fixture
def clock(monkeypatch):
    def sleep(seconds):
        false.seconds += seconds

    false = SimpleNamespace(seconds=0.0, sleep=sleep, monotonic=lambda: false.seconds)
    for module in (playback, fetch_log, origin_watch):
        monkeypatch.setattr(module, "time", false)
    return false


@pytest.mark.parametrize(
    ("fetching", "enabled", "alarm"),
    [
        (STALE, True, "slow_delivery"),
        (SLOW, True, "slow_delivery"),
        (PUNCTUAL, True, ""),
        (STALE, False, "no_signal"),
    ],
)
def test_a_wait_for_the_origin_is_no_lost_signal_until_it_is_given_up(fetching, enabled, alarm):
    bench = Bench(Rules((SlowDeliveryRule(enabled=enabled),)))
    bench.play(2, GOOD)
    for _ in range(9):
        bench.streams.update("a", Stream.set_outage, Outage("waiting", fetching=fetching))
        shown = bench.play(1, SILENT)
    assert shown == [alarm]
    assert bench.streams.statuses()[0].state != "ok"
    assert bench.play(3, SILENT)[-1] == "no_signal"


def test_the_ratio_counts_a_segment_that_has_yet_to_come(clock):
    log = fetch_log.FetchLog()
    with log.fetching(2), log.waiting():
        clock.sleep(1)
    assert (log.ratio, log.while_waiting()) == (0.5, None)
    with log.fetching(2), log.waiting():
        assert log.while_waiting().ratio == 0.5
        clock.sleep(5)
        assert log.while_waiting().ratio == 1.5


@pytest.mark.parametrize(
    ("seconds", "errors", "told"), [(3, 0, True), (3, 1, False), (11, 0, False)]
)
def test_only_an_origin_that_may_yet_answer_is_waited_for(clock, seconds, errors, told):
    log, reports, rounds = fetch_log.FetchLog(), [], itertools.count()
    watch = origin_watch.OriginWatch(log, 10, reports.append)
    watch.saw_frame()
    log.errors = errors
    watch._closed = SimpleNamespace(wait=lambda _: next(rounds) > 0, set=lambda: None)
    with log.waiting():
        clock.sleep(seconds)
        with watch:
            wait_until(lambda: all(x.name != "origin" for x in threading.enumerate()), "its end")
    assert [one.fetching is not None and not one.reconnects for one in reports] == [True] * told


@pytest.mark.parametrize(("idle", "lost"), [(0, 0), (0.9, 0.65)])
def test_the_time_that_requests_take_is_made_up(clock, idle, lost):
    pacer = playback.Pacer(2)
    for number in range(2000):
        waited = 0.9 * (number % 50 == 1)
        clock.sleep(waited)
        pacer.wait(number / 25, waited, min(waited, idle))
        assert pacer.behind_seconds == 0
    assert (clock.seconds - 80) / 40 == pytest.approx(lost, abs=0.05)


def test_what_was_played_at_a_lesser_effort_is_not_played_again():
    def frame(number):
        content = av.VideoFrame.from_bytes(bytes(256), 8, 8)
        content.pts, content.key_frame = number, number % 5 == 0
        return Frame("a", number, content, time_seconds=number / 25)

    replays = playback.ReplayFilter()
    replays.reopened(1)
    assert all(map(replays.is_new, [frame(0), Frame("a", 1, Undecoded(), time_seconds=0.04)]))
    replays.reopened(1)
    assert [n for n in range(8) if replays.is_new(frame(n))] == [5, 6, 7]


def test_a_radios_last_segments_are_not_played_again():
    radio, replays = VideoFormat("", is_radio=True), playback.ReplayFilter()
    for new in ([0, 1, 2, 3, 4], [3, 4]):
        replays.reopened(3)
        frames = (Frame("a", n, b"", time_seconds=n, format=radio) for n in range(5))
        assert [one.number for one in frames if replays.is_new(one)] == new
