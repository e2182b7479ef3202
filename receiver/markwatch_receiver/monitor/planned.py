"""Planned periods: times at which some or all of a stream's alarms are expected."""

from bisect import bisect_left
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta, tzinfo
from functools import lru_cache
from typing import TypeAlias

_DAY = timedelta(days=1)


@dataclass(frozen=True, kw_only=True)
class Period:
    """From `start_time` up to but without `end_time`, in Unix seconds."""

    start_time: float
    end_time: float
    alarms: frozenset[str] | None = None
    """Those that it expects. None is all."""
    note: str = ""

    def at(self, unix_time: float) -> "Period | None":
        return self if self.start_time <= unix_time < self.end_time else None


@dataclass(frozen=True, kw_only=True)
class OperatorPeriod(Period):
    """One that was started by hand, for either a stream or a channel."""

    id: str
    stream: str | None = None
    """A stream, or an input with all its programmes or renditions."""
    channel: str | None = None
    ended_for: frozenset[str] = frozenset()
    """The streams that were taken out of it before its end."""

    def covers(self, stream: str, input_name: str | None, channel: str) -> bool:
        is_named = self.stream in (stream, input_name) if self.stream else self.channel == channel
        return is_named and stream not in self.ended_for


@dataclass(frozen=True, kw_only=True)
class Weekly:
    """By the clocks of a zone. It ends on the next day unless `end` is after `start`."""

    start: time
    end: time
    zone: tzinfo
    days: frozenset[int] = frozenset(range(7))
    """On which it starts. Monday is 0."""
    alarms: frozenset[str] | None = None
    note: str = ""

    def at(self, unix_time: float) -> Period | None:
        period = next(self.periods_from(unix_time))
        return period.at(unix_time)

    def periods_from(self, unix_time: float) -> Iterator[Period]:
        """Each that is not over by then, without end."""
        day = datetime.fromtimestamp(unix_time, self.zone).date() - _DAY
        while True:
            if day.weekday() in self.days:
                period = _period_on(self, day)
                if period.end_time > max(unix_time, period.start_time):
                    yield period
            day += _DAY


Schedule: TypeAlias = tuple[Period | Weekly, ...]


def first_reached(local: datetime, zone: tzinfo) -> float:
    """When the zone's clocks first show this time or, if they skip it, jump over it."""
    first, second = (local.replace(tzinfo=zone, fold=fold).timestamp() for fold in (0, 1))
    if first <= second:
        return first
    around = range(int(second), int(first) + 1)  # a skipped time has its folds in reverse (PEP 495)

    def shown(unix_second: int) -> datetime:
        return datetime.fromtimestamp(unix_second, zone).replace(tzinfo=None)

    return float(around[bisect_left(around, local, key=shown)])


def in_force(periods: Iterable[Period | Weekly], unix_time: float) -> Period | None:
    """Of several, the operator's or else the last to end, with the alarms of them all."""
    if not (found := [period for one in periods if (period := one.at(unix_time))]):
        return None
    chosen = max(found, key=lambda one: (isinstance(one, OperatorPeriod), one.end_time))
    return chosen if len(found) == 1 else replace(chosen, alarms=_expected_by(found))


def _expected_by(periods: Collection[Period]) -> frozenset[str] | None:
    if any(period.alarms is None for period in periods):
        return None
    return frozenset(alarm for period in periods for alarm in period.alarms or ())


@lru_cache(maxsize=8192)  # it is asked for with each frame
def _period_on(weekly: Weekly, day: date) -> Period:
    last_day = day if weekly.end > weekly.start else day + _DAY
    return Period(
        start_time=first_reached(datetime.combine(day, weekly.start), weekly.zone),
        end_time=first_reached(datetime.combine(last_day, weekly.end), weekly.zone),
        alarms=weekly.alarms,
        note=weekly.note,
    )
