"""Which stream gives way when the receiver is behind, and when it gets its effort back."""

from itertools import pairwise

import pytest

from markwatch_common.terms import Effort
from markwatch_receiver.worker.governor import BEHIND, Governor

COST = {Effort.FULL: 1.0, Effort.SAMPLED: 0.5, Effort.LIGHT: 0.1}
STEP_SECONDS = 0.1


class Machine:
    """It does `capacity` streams at full in real time, and all its streams wait alike."""

    def __init__(self, capacity, **wanted):
        self.capacity, self.alarmed = capacity, set()
        self.now = self.behind = self.worst = 0.0
        self.lag_steps, self.loads = 0, []
        self.efforts, self.changes = {}, []
        self.governor = Governor(lambda: self.now, self.hear)
        for stream, effort in wanted.items():
            self.governor.want(stream, Effort(effort))

    def hear(self, stream, effort, _wanted):
        self.efforts[stream] = effort
        self.changes.append((self.now, effort))

    def run(self, seconds):
        for step in range(round(seconds / STEP_SECONDS)):
            self.now += STEP_SECONDS
            self.loads.append(sum(map(COST.get, self.efforts.values())) / self.capacity)
            load = max(self.loads[-1 - self.lag_steps :])  # a decoder waits for a key frame
            self.behind = max(self.behind + STEP_SECONDS * (1 - 1 / load), 0)
            self.worst = max(self.worst, self.behind)
            for stream in self.efforts:
                self.governor.observe(stream, self.behind, 1000)
            if step % 10 == 0:
                self.governor.review(frozenset(self.alarmed))
        return self.efforts


def test_effort_is_lowered_before_a_frame_would_be_lost_and_comes_back_to_what_was_set():
    wanted = {f"s{n}": "full" for n in range(8)} | {"small": "sampled"}
    machine = Machine(10, **wanted)
    assert machine.run(30) == wanted
    machine.capacity = 3
    assert sum(map(COST.get, machine.run(4).values())) <= 3
    machine.run(300)
    assert BEHIND < machine.worst < 1
    machine.capacity = 10
    assert machine.run(200) == wanted


def test_a_machine_that_is_a_little_short_lowers_only_some_streams():
    machine = Machine(7.5, **{f"s{n}": "full" for n in range(8)})
    loads = [sum(map(COST.get, machine.run(1).values())) for _ in range(600)]
    assert 6.5 < sum(loads) / len(loads) < 7.5


def test_what_was_given_up_only_to_catch_up_soon_comes_back():
    machine = Machine(5, **{f"s{n}": "full" for n in range(20)})
    machine.lag_steps = 10
    machine.run(60)
    loads = [sum(map(COST.get, machine.run(1).values())) for _ in range(600)]
    assert sum(loads) / len(loads) > 4.3


def test_a_raise_that_fails_is_tried_more_and_more_seldom():
    machine = Machine(0.7, news="full")
    machine.run(600)
    tries = [when for when, effort in machine.changes if effort is Effort.FULL]
    pauses = [later - earlier for earlier, later in pairwise(tries)]
    assert pauses[0] < 10
    assert 150 < pauses[-1] < 170


def test_a_stream_in_alarm_gets_its_effort_first_and_the_others_give_way():
    machine = Machine(1.5, **{f"s{n}": "full" for n in range(4)})
    assert machine.run(4)["s2"] != "full"
    machine.alarmed = {"s2"}
    assert [machine.run(1)["s2"] for _ in range(60)] == ["full"] * 60
    assert machine.worst < 1


@pytest.mark.parametrize("capacity", [0.7, 0.3])
def test_a_stream_in_alarm_gives_way_too_when_no_other_can(capacity):
    machine = Machine(capacity, news="full", other="light")
    machine.alarmed = {"news"}
    seen = [machine.run(1)["news"] for _ in range(100)]
    assert seen.count("full") < 15
    assert machine.worst < 1.5


def test_a_reload_keeps_a_lowered_effort_unless_it_sets_another():
    machine = Machine(0.7, news="full")
    machine.run(3)
    machine.governor.want("news", Effort.FULL)
    assert machine.efforts["news"] is Effort.SAMPLED
    machine.governor.want("news", Effort.LIGHT)
    assert machine.run(60) == {"news": "light"}
