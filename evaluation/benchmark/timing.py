"""Processor time, from the least disturbed of a few rounds."""

import time
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from evaluation.benchmark.processes import Command, run

ROUNDS = 3

Timed: TypeAlias = tuple[Callable[[int], Command], int]
"""A program's command for so many turns of a clip, and the turns of its long run."""


def call_seconds(step: Callable[[], object], rounds: int = ROUNDS, calls: int = 1) -> float:
    """Of one call in this process. A round makes so many `calls`."""
    spent = []
    for _ in range(rounds):
        started = time.process_time()
        for _ in range(calls):
            step()
        spent.append(time.process_time() - started)
    return min(spent) / calls


def frame_ms(programs: Sequence[Timed], frames_a_turn: int) -> list[float]:
    """A program's time for many turns less that of one, for each frame that they add.

    The programs alternate, so that a slow minute of the machine's favours none of them.
    """
    commands = [program(n) for program, turns in programs for n in (1, turns)]
    seconds = np.min([[run(one).cpu_seconds for one in commands] for _ in range(ROUNDS)], axis=0)
    further = np.array([frames_a_turn * (turns - 1) for _, turns in programs])
    return list(1000 * (seconds[1::2] - seconds[::2]) / further)
