"""Gathers the history's streams into channels, and puts each channel's probes in order."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from statistics import median

from markwatch_receiver.outputs.history.spans import Source, Steps
from markwatch_receiver.outputs.history.totals import Totals
from markwatch_receiver.tracing import channel_by_name

DELAY = "delay_seconds"
_NEARBY_SECONDS = 60
_CLOCKS_APART_SECONDS = 1.0  # a smaller difference in delay may be the clocks'


@dataclass(frozen=True, eq=False)
class Point:
    """One stream at one probe, over the period."""

    stream: str
    probe: str
    steps: Steps
    step_seconds: int

    @cached_property
    def total(self) -> Totals:
        total = Totals()
        for second in sorted(self.steps):
            total.merge(self.steps[second])
        return total

    @property
    def rendition(self) -> str:
        """Such as `/720p`. Empty for a stream that is not one of a ladder."""
        return self.stream.removeprefix(channel_by_name(self.stream))

    @cached_property
    def delays(self) -> dict[int, float]:
        """How far it was behind the tap, in each step in which that is known."""
        return {s: mean for s, one in self.steps.items() if (mean := one.mean(DELAY)) is not None}

    def delay_at(self, time: float) -> float | None:
        """A median, since a black or frozen frame matches the digests of other times too."""
        reach = _NEARBY_SECONDS + self.step_seconds
        near = [delay for second, delay in self.delays.items() if abs(second - time) <= reach]
        return median(near or self.delays.values()) if self.delays else None

    @property
    def quality(self) -> tuple[float, ...]:
        return tuple(self.total.mean(figure) or 0 for figure in ("psnr_db", "vmaf", "mos"))


@dataclass(frozen=True)
class Chain:
    channel: str
    points: Mapping[str, Sequence[Point]]
    """By probe, in the chain's order."""

    def __iter__(self) -> Iterator[Point]:
        return (point for points in self.points.values() for point in points)

    @property
    def has_digests(self) -> bool:
        return any(x.total.has_digests or x.total.counts["seconds_digested"] for x in self)

    def upstream(self, probe: str) -> list[str]:
        """The probes before it, the nearest first."""
        probes = list(self.points)
        return probes[: probes.index(probe)][::-1]

    def feeders(self, point: Point) -> Iterator[list[Point]]:
        """At each earlier probe, the nearest first, what it may come from, the best first.

        One rendition never comes from another, whose quality differs by design.
        """
        for probe in self.upstream(point.probe):
            there = [x for x in self.points[probe] if x.steps]
            found = (
                [x for x in there if x.stream == point.stream]
                or [x for x in there if x.rendition == point.rendition]
                or [x for x in there if not (x.rendition and point.rendition)]
            )
            if found:
                yield sorted(found, key=lambda x: x.quality, reverse=True)


def gather(steps: Mapping[Source, Steps], step_seconds: int, probes: Sequence[str]) -> list[Chain]:
    """`probes` are in the chain's order. Without any, each channel's order is guessed."""
    points = [Point(*source, steps[source], step_seconds) for source in sorted(steps)]
    # An earlier release stored no channel, and nor did a probe that was off throughout.
    named = {point.stream: point.total.channel for point in points if point.total.channel}
    found: defaultdict[str, defaultdict[str, list[Point]]] = defaultdict(lambda: defaultdict(list))
    for point in points:
        channel = point.total.channel or named.get(point.stream) or channel_by_name(point.stream)
        found[channel][point.probe].append(point)
    return [
        Chain(channel, {probe: at[probe] for probe in probes or _guess_order(at) if probe in at})
        for channel, at in sorted(found.items())
    ]


def mean_change(pairs: Sequence[tuple[Totals, Totals]], figure: str) -> tuple[float | None, int]:
    """From the first of each pair to the second, and the seconds that it rests on."""
    total, seconds = 0.0, 0
    for before, after in pairs:
        first, second = before.mean(figure), after.mean(figure)
        if first is not None and second is not None:
            weight = min(before.seconds_with(figure), after.seconds_with(figure))
            total += weight * (second - first)
            seconds += weight
    return (round(total / seconds, 4) if seconds else None), seconds


def shared_steps(before: Point, after: Point) -> list[tuple[Totals, Totals]]:
    """Those that show the same part of the programme, as nearly as the delays tell."""
    shift = round(_later_by(before, after) / before.step_seconds) * before.step_seconds
    pairs = ((totals, after.steps.get(s + shift)) for s, totals in before.steps.items())
    return [(first, second) for first, second in pairs if second is not None]


def _later_by(one: Point, other: Point) -> float:
    """0 unless both delays are known."""
    if not (one.delays and other.delays):
        return 0
    return median(other.delays.values()) - median(one.delays.values())


def _guess_order(points: Mapping[str, Sequence[Point]]) -> list[str]:
    """By how many others each probe's best stream seems to lie behind."""
    best = [max(points[probe], key=lambda x: x.quality) for probe in sorted(points)]
    behind = dict.fromkeys(sorted(points), 0)
    for one, other in combinations(best, 2):
        behind[other.probe if _comes_first(one, other) else one.probe] += 1
    return sorted(behind, key=behind.__getitem__)


def _comes_first(one: Point, other: Point) -> bool:
    """Along a chain, delay only grows and quality only falls."""
    pairs, later = shared_steps(one, other), _later_by(one, other)
    if abs(later) > _CLOCKS_APART_SECONDS:
        return later > 0
    for figure in ("psnr_db", "vmaf", "mos"):
        if change := mean_change(pairs, figure)[0]:
            return change < 0
    return later > 0 if later else one.quality >= other.quality
