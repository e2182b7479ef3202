"""Decides which worker gets which streams, by their cost in cores."""

from collections.abc import Mapping
from math import ceil

from markwatch_common.terms import Effort

FULL_LOAD = 0.8
"""Beyond this, the threads of one process lose time waiting for Python's interpreter lock."""
USUAL_COST = {Effort.FULL: 0.25, Effort.SAMPLED: 0.125, Effort.LIGHT: 0.04}
"""Of an SD stream. It stands for a stream whose cost has not been measured yet."""

_WORTH_MOVING = 0.2  # a move interrupts a stream for a second or two


def workers_needed(total_cost: float, streams: int, most: int) -> int:
    return max(min(ceil(round(total_cost / FULL_LOAD, 6)), streams, most), 1)


def streams_to_move(heavy: Mapping[str, float], light_load: float) -> list[str]:
    """From an overloaded worker's streams, those that even it out with a lighter one."""
    load, chosen = sum(heavy.values()), []
    room = (load - light_load) / 2
    for name in sorted(heavy, key=lambda name: -heavy[name]):
        if 0 < heavy[name] <= 1.25 * room:
            chosen.append(name)
            room -= heavy[name]
    moved = sum(heavy[name] for name in chosen)
    relief = load - max(load - moved, light_load + moved)
    return chosen if load > FULL_LOAD and relief >= _WORTH_MOVING else []
