from collections import Counter

import pytest

from markwatch_receiver.worker.backlog import MAX_WAITING_BYTES, MAX_WAITING_FRAMES, Backlog


class Bench:
    def __init__(self):
        self.now, self.skipped = 0.0, []
        self.backlog = Backlog(self.skipped.append, lambda: self.now)

    def put(self, tasks, stream="a", size=1):
        for task in tasks:
            self.backlog.put(stream, task, size)

    def take(self):
        return self.backlog.take(timeout_seconds=0)


@pytest.fixture
def bench():
    return Bench()


def test_a_full_queue_gives_up_its_oldest_frames(bench):
    bench.put(range(MAX_WAITING_FRAMES + 3))
    assert bench.skipped == [0, 1, 2]


def test_the_newest_frame_is_kept_however_large(bench):
    bench.put([0, 1], size=2 * MAX_WAITING_BYTES)
    assert (bench.skipped, bench.take(), bench.take()) == ([0], 1, None)


def test_a_slow_receiver_goes_on_from_the_newest_frame(bench):
    bench.put(range(5))
    bench.now += 3
    assert bench.take() == 4
    assert bench.skipped == [0, 1, 2, 3]


def test_overloaded_streams_share_time_and_not_turns(bench):
    cost, served = {"large": 0.04, "small": 0.01}, Counter()
    for _ in range(500):
        for stream in cost:
            bench.put([stream], stream)
        served[stream := bench.take()] += 1
        bench.now += cost[stream]
        bench.backlog.charge(stream, cost[stream])
    assert served["small"] / served["large"] == pytest.approx(4, rel=0.05)


def test_a_removed_stream_leaves_nothing_behind(bench):
    bench.put([0, 1])
    bench.backlog.remove("a")
    bench.backlog.charge("a", 1)
    assert (bench.backlog.strain("a"), bench.take(), bench.backlog.streams) == (0, None, [])


@pytest.mark.parametrize(
    ("tasks", "size", "seconds"),
    [(MAX_WAITING_FRAMES // 2, 1, 0), (2, MAX_WAITING_BYTES // 4, 0), (2, 1, 0.5)],
)
def test_strain_is_the_share_of_the_nearest_limit(bench, tasks, size, seconds):
    bench.put(range(tasks), size=size)
    bench.now += seconds
    assert (bench.backlog.strain("a"), bench.backlog.strain("b")) == (0.5, 0)
