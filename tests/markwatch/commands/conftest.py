import json
from dataclasses import dataclass

import pytest

from markwatch.cli import run


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def lines(self):
        return [json.loads(line) for line in self.out.splitlines()]


@pytest.fixture
def markwatch(capfd, monkeypatch, tmp_path):
    """Runs a command line in this process, in the test's folder."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        capfd.readouterr()
        return Outcome(run([str(argument) for argument in arguments]), *capfd.readouterr())

    return call
