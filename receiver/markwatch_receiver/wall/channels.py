"""Gathers the receivers' streams into channels, and traces each channel's faults to their hop."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from statistics import fmean

from markwatch_receiver import tracing
from markwatch_receiver.tracing import Fault, Sighting
from markwatch_receiver.wall.polling import ROUND_SECONDS, SECOND_LOOK_SECONDS
from markwatch_receiver.wall.receiver import Receiver, Watched

_LOSS_SECONDS = 5.0
_LONGEST_WAIT_SECONDS = 1.2


@dataclass(frozen=True)
class Point:
    """One stream at one probe."""

    receiver: Receiver
    watched: Watched | None
    """None for a receiver that has never answered, and so may have any channel."""
    is_answering: bool

    @property
    def probe(self) -> str:
        return self.receiver.probe.name

    @property
    def stream(self) -> str | None:
        return self.watched.latest.stream if self.watched else None

    @property
    def state(self) -> str:
        return self.watched.latest.verdict if self.watched and self.is_answering else "unknown"

    @property
    def vmaf(self) -> float | None:
        return self.watched.latest.vmaf if self.watched and self.is_answering else None


@dataclass
class Channel:
    name: str
    upstream: Mapping[str, Sequence[str]]
    points: dict[str, list[Point]] = field(default_factory=dict)
    """By probe, in the chain's order."""

    def __iter__(self) -> Iterator[Point]:
        return (point for points in self.points.values() for point in points)

    @property
    def head_end(self) -> str | None:
        return tracing.TAP if any(x.watched and x.watched.has_digests for x in self) else None

    def feeders(self, probe: str, stream: str) -> Iterator[list[Point]]:
        """At each earlier probe, the nearest first, the points that this stream may come from."""
        for earlier in self.upstream[probe]:
            if points := self.points.get(earlier):
                yield [x for x in points if x.stream == stream] or points

    def last_sound_probe(self, first: Sighting) -> str | None:
        """The nearest probe before a fault that can vouch that it has not got it."""
        for points in self.feeders(first.probe, first.stream):
            if any(point.state in ("ok", "alarm") for point in points):
                return points[0].probe
        return self.head_end

    def trace(self, sightings: Iterable[Sighting]) -> list[Fault]:
        streams = {probe: {x.stream or "" for x in some} for probe, some in self.points.items()}
        return tracing.trace(sightings, self.upstream, streams)

    def vmaf_loss(self, point: Point) -> tuple[str | None, float | None]:
        """From where it is reckoned, and the mean loss over the same pictures at both ends."""
        if point.watched is None or point.vmaf is None:
            return None, None
        until, own = point.watched.vmafs[-1][0], point.watched
        for points in self.feeders(point.probe, own.latest.stream):
            alike = (x.watched for x in points if x.vmaf is not None and x.watched)
            means = [_mean(x, until) for x in alike if x.basis == own.basis]
            if known := [mean for mean in means if mean is not None]:
                return points[0].probe, max(known) - (_mean(own, until) or 0)
        if own.latest.vmaf_method != "digest":
            return None, None
        return tracing.TAP, 100 - (_mean(own, until) or 0)


def gather(
    receivers: Sequence[Receiver], upstream: Mapping[str, Sequence[str]], now: float
) -> dict[str, Channel]:
    """`receivers` are in the chain's order."""
    found: defaultdict[str, defaultdict[str, list[Point]]] = defaultdict(lambda: defaultdict(list))
    for receiver in receivers:
        for name, watched in receiver.streams.items():
            point = Point(receiver, watched, receiver.is_answering(now))
            found[receiver.channel_of(name)][point.probe].append(point)
    for receiver in (one for one in receivers if one.asked_at is None):
        for points in found.values():
            points.setdefault(receiver.probe.name, [Point(receiver, None, False)])
    return {
        name: Channel(name, upstream, {p: _distinct(points[p]) for p in upstream if p in points})
        for name, points in found.items()
    }


def sighting(
    receiver: Receiver, id_: str, stream: str, alarm: str, start: float, end: float
) -> Sighting:
    watched = receiver.streams.get(stream)
    is_segmented = watched and (watched.latest.source or "").startswith("http")
    usual = tracing.SEGMENTED_DELAY_SECONDS if is_segmented else tracing.USUAL_DELAY_SECONDS
    return Sighting(
        id=id_,
        probe=receiver.probe.name,
        stream=stream,
        alarm=alarm,
        start=start,
        end=end,
        delay_seconds=watched.delay_seconds if watched else None,
        longest_hop_seconds=receiver.probe.hop_seconds or usual,
    )


def recent_sightings(receivers: Iterable[Receiver], now: float) -> defaultdict[str, list[Sighting]]:
    """By channel: the alarms that are up, that lately were, and, with no id, that may soon be."""
    found = defaultdict(list)
    for receiver in (one for one in receivers if one.is_answering(now)):
        for id_, seen in receiver.alarms.items():
            name, end = seen.incident.stream, now if receiver.is_open(seen) else seen.last_asked_at
            found[receiver.channel_of(name)].append(
                sighting(receiver, id_, name, seen.incident.alarm, seen.start, end)
            )
        for name, watched in receiver.streams.items():
            for alarm, start in watched.pending.items():
                pending = sighting(receiver, "", name, alarm, start, now)
                found[receiver.channel_of(name)].append(pending)
    return found


def is_settled(channel: Channel, raised: Sighting, now: float) -> bool:
    """Whether the earlier probes have had their say since this alarm was first seen.

    One that does not tell of pending alarms gets a further round in which to raise its own.
    """
    own = (point.receiver.alarms.get(raised.id) for point in channel.points.get(raised.probe, ()))
    seen = next(filter(None, own), None)
    if seen is None or now - seen.first_asked_at > _LONGEST_WAIT_SECONDS:
        return True
    for point in (x for some in channel.feeders(raised.probe, raised.stream) for x in some):
        if point.is_answering and point.watched:
            wait = ROUND_SECONDS if point.watched.latest.pending is None else SECOND_LOOK_SECONDS
            if (point.receiver.asked_at or 0) < seen.first_asked_at + 0.9 * wait:
                return False
    return True


def _distinct(points: list[Point]) -> list[Point]:
    """A stream that has moved from a shard that is gone is listed once."""
    latest = {x.stream: x for x in sorted(points, key=lambda point: point.is_answering)}
    return sorted(latest.values(), key=lambda point: point.stream or "")


def _mean(watched: Watched, until: float) -> float | None:
    values = []
    for time, vmaf in reversed(watched.vmafs):
        if time <= until - _LOSS_SECONDS:
            break
        if time <= until + ROUND_SECONDS / 2:
            values.append(vmaf)
    return fmean(values) if values else None
