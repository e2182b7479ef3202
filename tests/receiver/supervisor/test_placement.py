import random

import pytest

from markwatch_receiver.supervisor.placement import FULL_LOAD, streams_to_move, workers_needed


@pytest.mark.parametrize(
    ("cost", "streams", "most", "needed"),
    [(0, 0, 8, 1), (0.8, 8, 8, 1), (0.9, 9, 8, 2), (20, 100, 8, 8), (3, 1, 8, 1)],
)
def test_a_worker_starts_only_when_there_is_work_for_it(cost, streams, most, needed):
    assert workers_needed(cost, streams, most) == needed


@pytest.mark.parametrize(
    ("heavy", "light_load", "moved"),
    [
        ({"a": 0.6, "b": 0.6}, 0, ["a"]),
        ({"uhd": 1.5, "a": 0.1, "b": 0.15}, 0.1, ["b", "a"]),
        ({"uhd": 1.5}, 0, []),
        ({"a": 0.35, "b": 0.35}, 0, []),
        ({"a": 0.5, "b": 0.5}, 0.7, []),
    ],
)
def test_streams_move_only_where_that_relieves_an_overloaded_worker(heavy, light_load, moved):
    assert streams_to_move(heavy, light_load) == moved


@pytest.mark.parametrize("seed", range(50))
def test_moving_comes_to_rest_and_never_makes_the_busiest_worker_busier(seed):
    rng = random.Random(seed)
    one, other = {str(n): rng.uniform(0.01, 0.7) for n in range(rng.randint(2, 12))}, {}
    for _ in range(4):
        other, one = sorted((one, other), key=lambda costs: sum(costs.values()))
        before = sum(one.values())
        if not (moved := streams_to_move(one, sum(other.values()))):
            return
        assert before > FULL_LOAD
        other |= {name: one.pop(name) for name in moved}
        assert max(sum(one.values()), sum(other.values())) < before
    pytest.fail("the streams go on moving")
