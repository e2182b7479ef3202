"""The main process's decisions, with workers that only report what the test makes up."""

import pytest

from markwatch_common.errors import SettingsError
from markwatch_receiver.monitor.streams import Streams
from markwatch_receiver.settings.receiver import ReceiverSettings
from markwatch_receiver.supervisor import supervisor
from markwatch_receiver.supervisor.worker import Worker
from markwatch_receiver.worker.messages import Assignment, StreamFound, Usage

A, B = "tcp://127.0.0.1:8", "tcp://127.0.0.1:9"


class Crew:
    def __init__(self, monkeypatch, **settings):
        self.told = {}
        monkeypatch.setattr(Worker, "start", lambda worker: self.told.setdefault(worker))
        monkeypatch.setattr(Worker, "stop", lambda worker: self.told.pop(worker))
        monkeypatch.setattr(Worker, "is_ready", True)
        self.supervisor = supervisor.Supervisor(ReceiverSettings(**settings), Streams())
        self.supervisor.start()
        self.run(0.25)

    def report(self, worker, reports):
        for command in self.supervisor.exchange(worker, reports):
            if isinstance(command, Assignment):
                self.told[worker] = command

    def run(self, seconds, **cores):
        """Gives each worker's streams."""
        for _ in range(round(seconds / supervisor.TICK_SECONDS)):
            self.supervisor.tick()
            for worker, told in list(self.told.items()):
                own = cores.keys() & (told.streams if told else ())
                used = [Usage(name, cores[name] * supervisor.TICK_SECONDS, 0, 0) for name in own]
                self.report(worker, used)
        return sorted(sorted(told.streams) for told in self.told.values())

    def crash(self, stream, *, from_outside=False):
        """Gives the streams that then share its worker."""
        worker = next(worker for worker, told in self.told.items() if stream in told.streams)
        self.supervisor.lose(worker, from_outside=from_outside)
        return next(own for own in self.run(0.5) if stream in own)


def inputs(names):
    return {name: f"udp://127.0.0.1:{9 + n}" for n, name in enumerate(names)}


def test_streams_are_spread_by_what_they_prove_to_cost(monkeypatch):
    crew = Crew(monkeypatch, inputs=inputs("abc"), workers=8)
    assert crew.run(30, a=0.2, b=0.2, c=0.2) == [["a", "b", "c"]]
    assert crew.run(30, a=0.2, b=0.7, c=0.25) == [["a", "c"], ["b"]]
    assert crew.run(60, a=0.6, b=0.7, c=0.6) == [["a"], ["b"], ["c"]]


def test_there_are_never_more_workers_than_allowed(monkeypatch):
    crew = Crew(monkeypatch, inputs=inputs("abcdefghijkl"), workers=2)
    assert list(map(len, crew.run(60, **dict.fromkeys("abcdefghijkl", 0.5)))) == [6, 6]


def test_a_worker_ends_when_a_reload_leaves_it_nothing(monkeypatch):
    crew = Crew(monkeypatch, inputs=inputs("abcdef"), workers=2)
    assert len(crew.run(1)) == 2
    crew.supervisor.follow(ReceiverSettings(inputs=inputs("a"), workers=2))
    assert crew.run(10) == [["a"]]


def test_a_senders_address_moves_with_its_stream(monkeypatch):
    crew = Crew(monkeypatch, connect=(A, B), workers=2)
    (first,) = crew.told
    crew.report(first, [StreamFound("a", A), StreamFound("b", B)])
    assert crew.run(30, a=0.6, b=0.6) == [["a"], ["b"]]
    found = {(*told.streams, *told.addresses, *told.elsewhere) for told in crew.told.values()}
    assert found == {("a", A, "b"), ("b", B, "a")}


def test_crashes_halve_a_workers_streams_until_the_culprit_is_alone(monkeypatch):
    crew = Crew(monkeypatch, inputs=inputs("abcdefgh"), workers=1)
    assert [len(crew.crash("d")) for _ in range(5)] == [8, 4, 2, 1, 1]
    for _ in range(3):
        crew.run(supervisor.QUARANTINE_SECONDS / 2)
        crew.crash("d")
    assert crew.run(10) == [list("abcefgh"), ["d"]]
    assert crew.run(supervisor.QUARANTINE_SECONDS + 10) == [list("abcdefgh")]


def test_neither_crashes_nor_kills_breed_workers_without_end(monkeypatch):
    names = "abcdefghijkl"
    crew = Crew(monkeypatch, inputs=inputs(names), workers=1)
    assert [len(crew.crash("a", from_outside=True)) for _ in range(3)] == [12] * 3
    for name in 3 * names:
        crew.crash(name)
    assert len(crew.run(1)) == 1 + supervisor.MAX_EXTRA_WORKERS


def test_a_bad_address_is_refused_and_changes_nothing(monkeypatch):
    crew = Crew(monkeypatch, inputs=inputs("a"))
    with pytest.raises(SettingsError, match=r"'127\.0\.0\.1:5464'.*tcp://"):
        crew.supervisor.follow(ReceiverSettings(connect=("127.0.0.1:5464",)))
    assert crew.run(1) == [["a"]]
