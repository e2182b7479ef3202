from collections import Counter

import pytest

from markwatch_receiver.engine.backlog import MAX_WAITING_BYTES, MAX_WAITING_FRAMES, Backlog


class Bench:
    def __init__(self):
        self.now = 0.0
        self.delivered, self.skipped = [], []
        self.backlog = Backlog(
            workers=2,
            deliver=lambda job, _: self.delivered.append(job),
            skip=self.skipped.append,
            clock=lambda: self.now,
        )

    def put(self, jobs, stream="a", size=1):
        for job in jobs:
            self.backlog.put(stream, job, size)

    def take(self):
        return self.backlog.take(timeout_seconds=0)


@pytest.fixture
def bench():
    return Bench()


def test_results_come_in_order_whichever_worker_finishes_first(bench):
    bench.put([0, 1])
    bench.put(["other"], stream="b")
    first, second, other = bench.take(), bench.take(), bench.take()
    bench.backlog.finish(second, "done")
    bench.backlog.finish(other, "done")
    assert bench.delivered == ["other"]
    bench.backlog.finish(first, "done")
    assert bench.delivered == ["other", 0, 1]


def test_a_full_queue_gives_up_its_oldest_frames(bench):
    bench.put(range(MAX_WAITING_FRAMES + 3))
    assert bench.skipped == [0, 1, 2]


def test_the_newest_frame_is_kept_however_large(bench):
    bench.put([0, 1], size=2 * MAX_WAITING_BYTES)
    assert bench.skipped == [0]
    assert bench.take().job == 1


def test_a_slow_receiver_goes_on_from_the_newest_frame(bench):
    bench.put(range(5))
    bench.now += 3
    assert bench.take().job == 4
    assert bench.skipped == [0, 1, 2, 3]


def test_overloaded_streams_share_time_and_not_turns(bench):
    cost = {"large": 0.04, "small": 0.01}
    for _ in range(500):
        for stream in cost:
            bench.put([stream], stream)
        ticket = bench.take()
        bench.now += cost[ticket.stream]
        bench.backlog.finish(ticket, "done")
    served = Counter(bench.delivered)
    assert served["small"] / served["large"] == pytest.approx(4, rel=0.05)


def test_results_do_not_pile_up_behind_a_hung_worker(bench):
    bench.put(range(30))
    bench.take()
    finished = 0
    while ticket := bench.take():
        bench.backlog.finish(ticket, "done")
        finished += 1
    assert finished == 7


def test_a_stream_that_crashed_a_worker_gets_one_at_a_time(bench):
    bench.put(range(4))
    bench.backlog.finish(bench.take(), "failed", crashed=True)
    trial = bench.take()
    assert bench.take() is None
    bench.backlog.finish(trial, "done")
    assert [bench.take().job, bench.take().job] == [2, 3]


def test_closing_accounts_for_every_job_once(bench):
    bench.put(range(3))
    ticket = bench.take()
    bench.backlog.close()
    bench.backlog.finish(ticket, "late")
    bench.put([3])
    assert (bench.delivered, bench.skipped) == ([], [0, 1, 2, 3])
    assert bench.backlog.take() is None


def test_a_job_that_needs_no_worker_keeps_its_turn_even_behind_one_that_is_skipped(bench):
    bench.backlog.put_done("a", "at once", "done")
    bench.put([0])
    first = bench.take()
    bench.put([1])
    bench.backlog.put_done("a", "after 1", "done")
    bench.now += 3
    bench.put([2])
    bench.backlog.put_done("a", "after 2", "done")
    assert (bench.delivered, bench.skipped) == (["at once"], [1])
    bench.backlog.finish(first, "done")
    assert bench.delivered == ["at once", 0, "after 1"]
    bench.backlog.close()
    assert bench.skipped == [1, 2, "after 2"]


@pytest.mark.parametrize(
    ("jobs", "size", "seconds"),
    [(MAX_WAITING_FRAMES // 2, 1, 0), (2, MAX_WAITING_BYTES // 4, 0), (2, 1, 0.5)],
)
def test_strain_is_the_share_of_the_nearest_limit(bench, jobs, size, seconds):
    bench.put(range(jobs), size=size)
    bench.now += seconds
    assert (bench.backlog.strain("a"), bench.backlog.strain("b")) == (0.5, 0)
