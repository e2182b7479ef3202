import pytest

from markwatch_common.net.wire import Header
from markwatch_common.runtime.clock import HeldClock
from markwatch_receiver.inputs.arrival import Arrival, Rejection
from markwatch_receiver.measurement import Measurement
from markwatch_receiver.monitor.stream import Stream
from markwatch_receiver.monitor.streams import MAX_STREAMS, Streams
from markwatch_receiver.monitor.summary import Reading


class Bench:
    def __init__(self):
        self.clock = HeldClock(1000.0)
        self.streams = Streams(self.clock)
        self.streams.admit("a")

    def arrive(self, sequence=0, run=1):
        header = Header(sequence=sequence, run=run, time_ns=1, strength=0.25)
        self.streams.update("a", Stream.arrive, Arrival("a", b"", header))

    def frame(self, after, psnr_db=40.0, **fields):
        self.clock.seconds += after
        self.arrive()
        measurement = Measurement(width=8, height=8, psnr_db=psnr_db, **fields)
        self.streams.update("a", Stream.add, Reading(measurement))

    def status(self, after=0.0):
        self.clock.seconds += after
        return self.streams.statuses()[0]


@pytest.fixture
def bench():
    return Bench()


def test_the_figure_is_the_mean_of_the_last_second(bench):
    for psnr_db in (10, 30, 32, 34):
        bench.frame(0.4, psnr_db)
    assert bench.status().summary.figures == {"psnr_db": 32}


def test_a_dip_shows_for_30_seconds(bench):
    bench.frame(1, 20)
    bench.frame(1, 25)
    for _ in range(29):
        bench.frame(1, 40)
    assert bench.status().worst_psnr_db == 20
    bench.frame(1, 40)
    assert bench.status().worst_psnr_db == 25


def test_a_stream_that_stops_keeps_its_counts_and_loses_its_figures(bench):
    for _ in range(10):
        bench.frame(0.04)
    assert bench.status(after=4).up
    status = bench.status(after=2)
    assert (status.up, status.summary, status.worst_psnr_db) == (False, None, None)
    assert status.counts.measured == 10


def test_a_figure_that_is_no_longer_known_is_not_kept(bench):
    bench.frame(1, 40)
    bench.frame(1, None)
    assert bench.status().summary.figures == {}


def test_figures_go_when_frames_arrive_but_none_is_measured(bench):
    bench.frame(1)
    bench.clock.seconds += 6
    bench.arrive()
    assert bench.status().up
    assert bench.status().summary is None


@pytest.mark.parametrize("gap", [1, 4, 10, 60])
def test_a_slow_stream_does_not_flap(bench, gap):
    bench.frame(0)
    bench.frame(gap)
    for _ in range(5):
        assert bench.status(after=1.2 * gap).summary.figures == {"psnr_db": 40}
        bench.frame(0)
    assert not bench.status(after=4 * gap + 5).up


def test_an_outage_does_not_delay_noticing_the_next(bench):
    for gap in (0.04, 0.04, 0.04, 100, 0.04):
        bench.frame(gap)
    assert not bench.status(after=6).up


@pytest.mark.parametrize(
    ("states", "verdict"),
    [
        (["present", "unknown", "unknown"], "present"),
        (["absent", "unknown", "unknown"], "unknown"),
        (["absent", "absent", "present"], "absent"),
        (["absent", "present"], "unknown"),
    ],
)
def test_the_mark_is_absent_only_when_most_frames_say_so(bench, states, verdict):
    for state in states:
        bench.frame(0.1, mark=state)
    assert bench.status().summary.mark == verdict


@pytest.mark.parametrize(
    ("arrivals", "lost"),
    [
        ([(500, 1), (501, 1), (505, 1)], 3),
        ([(500, 1), (0, 2), (1, 2)], 0),
        ([(0, 1), (90, 2), (1, 1), (92, 2)], 1),
        ([(0, 1), (1, 1), (0, 1), (2, 1)], 0),
    ],
    ids=["late join and a gap", "restart", "two senders with one name", "duplicate"],
)
def test_only_gaps_within_a_run_are_loss(bench, arrivals, lost):
    for sequence, run in arrivals:
        bench.arrive(sequence, run)
    assert bench.status().counts.lost == lost


def test_a_frame_with_a_broken_header_is_rejected_and_not_also_lost(bench):
    bench.arrive(0)
    bench.streams.arrived_unreadable("a", Rejection.BAD_MESSAGE, "junk")
    bench.arrive(2)
    counts = bench.status().counts
    assert (counts.received, counts.rejected.total(), counts.lost) == (3, 1, 0)


def test_neither_nonsense_nor_a_flood_of_names_makes_streams_without_end(bench):
    bench.streams.arrived_unreadable("junk", Rejection.BAD_MESSAGE, "junk")
    assert len(bench.streams.statuses()) == 1
    assert sum(bench.streams.admit(str(n)) for n in range(2 * MAX_STREAMS)) == MAX_STREAMS - 1
    assert bench.streams.admit("a")


def test_each_frame_is_in_one_period(bench):
    bench.frame(0.1, 30)
    bench.frame(0.1, 40)
    (first,) = bench.streams.close_periods()
    (second,) = bench.streams.close_periods()
    assert (first.counts.measured, first.summary.psnr_min_db) == (2, 30)
    assert (second.counts.measured, second.summary) == (0, None)
