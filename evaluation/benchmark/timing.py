"""The processor time that one more frame costs a program, without its start-up."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from evaluation.benchmark.processes import Command, run

_ROUNDS = 3

Timed: TypeAlias = tuple[Callable[[int], Command], int]
"""A program's command for so many turns of a clip, and the turns of its long run."""


def frame_ms(programs: Sequence[Timed], frames_a_turn: int) -> list[float]:
    """The time of many turns less that of one, for each frame that they have more.

    The programs alternate, so that a slow minute of the machine's favours none of them.
    """
    commands = [program(n) for program, turns in programs for n in (1, turns)]
    seconds = np.min([[run(one).cpu_seconds for one in commands] for _ in range(_ROUNDS)], axis=0)
    further = np.array([frames_a_turn * (turns - 1) for _, turns in programs])
    return list(1000 * (seconds[1::2] - seconds[::2]) / further)
