"""The geometry of a report's plots. Both coordinates run from 0 to `SIZE`, y downwards."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby
from math import ceil, floor

from markwatch_receiver.outputs.history.spans import Span, Steps
from markwatch_receiver.outputs.history.totals import Totals
from markwatch_receiver.outputs.report.words import moment

SIZE = 1000

_DAY = 86_400
_TICK_SECONDS = (1, 5, 15, 60, 300, 900, 3600, 10_800, 21_600, _DAY, 2 * _DAY, 7 * _DAY)
_MAX_TICKS = 6
_STATES = ("good", "planned", "unknown", "errored", "down")


@dataclass(frozen=True)
class Scale:
    low: int
    high: int
    step: int

    def y(self, value: float) -> int:
        share = (min(max(value, self.low), self.high) - self.low) / (self.high - self.low)
        return round(SIZE * (1 - share))

    def ticks(self) -> list[tuple[int, int]]:
        return [(self.y(value), value) for value in range(self.low, self.high + 1, self.step)]


VMAF_SCALE = Scale(0, 100, 20)
MOS_SCALE = Scale(1, 5, 1)


def psnr_scale(all_steps: Iterable[Steps]) -> Scale:
    pairs = [(t.mean("psnr_db"), t.minima.get("psnr_db")) for s in all_steps for t in s.values()]
    values = [value for pair in pairs for value in pair if value is not None]
    low, high = min(values, default=20), max(values, default=50)
    step = 5 if high - low < 20 else 10
    return Scale(floor(low / step) * step, (floor(high / step) + 1) * step, step)


def mean_path(span: Span, steps: Steps, figure: str, scale: Scale) -> str:
    """An SVG path that is level over each step, and broken where the figure is unknown."""
    path, joined = [], False
    for second in span.steps():
        mean = steps[second].mean(figure) if second in steps else None
        if mean is not None:
            left, right = _edges(span, second)
            y = scale.y(mean)
            path.append(f"V{y}H{right}" if joined else f"M{left} {y}H{right}")
        joined = mean is not None
    return "".join(path)


def dip_path(span: Span, steps: Steps, figure: str, scale: Scale) -> str:
    """The area from each step's mean down to its worst."""
    path = []
    for second, totals in steps.items():
        mean, worst = totals.mean(figure), totals.minima.get(figure)
        if mean is not None and worst is not None:
            left, right = _edges(span, second)
            path.append(f"M{left} {scale.y(mean)}H{right}V{scale.y(worst)}H{left}z")
    return "".join(path)


def states(span: Span, steps: Steps) -> list[tuple[str, int, int, str]]:
    """Each run of steps in one state: that state, its x, its width and its period in words.

    The worst come last, so that nothing is drawn over them.
    """
    runs = []
    for state, run in groupby(span.steps(), lambda s: _state(steps.get(s), len(span.part(s)))):
        seconds = list(run)
        start, end = span.part(seconds[0]).start, span.part(seconds[-1]).stop
        left = min(_x(span, start), SIZE - 1)
        runs.append(
            (state, left, max(_x(span, end) - left, 1), f"{moment(start)} to {moment(end)}")
        )
    return sorted(runs, key=lambda run: _STATES.index(run[0]))


def time_ticks(span: Span) -> list[tuple[int, str]]:
    least = (span.end - span.start) / _MAX_TICKS
    every = next((s for s in _TICK_SECONDS if s >= least), ceil(least / _DAY) * _DAY)
    pattern = "%H:%M:%S" if every < 60 else "%H:%M" if every < _DAY else "%d %b"
    first = span.start + -span.start % every
    return [
        (_x(span, second), moment(second, pattern if second % _DAY else "%d %b"))
        for second in range(first, span.end, every)
    ]


def _state(totals: Totals | None, seconds: int) -> str:
    if totals is None:
        return "unknown"
    counts = totals.counts
    if counts["seconds_up"] + counts["seconds_planned"] < counts["seconds_watched"]:
        return "down"
    if counts["seconds_errored"]:
        return "errored"
    if counts["seconds_watched"] < seconds:
        return "unknown"
    return "planned" if counts["seconds_planned"] else "good"


def _edges(span: Span, second: int) -> tuple[int, int]:
    part = span.part(second)
    return _x(span, part.start), _x(span, part.stop)


def _x(span: Span, second: int) -> int:
    return round(SIZE * (second - span.start) / (span.end - span.start))
