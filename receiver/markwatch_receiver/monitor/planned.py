"""Planned periods: times at which some or all of a stream's alarms are expected."""

import difflib
from bisect import bisect_left
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta, tzinfo
from functools import lru_cache
from typing import NamedTuple, TypeAlias

from markwatch_common.errors import SettingsError
from markwatch_common.unicode_form import printable
from markwatch_receiver.monitor.alarms.registry import ALARMS

MAX_OPERATOR_PERIODS = 2000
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

    def expects(self, alarm: str) -> bool:
        return self.alarms is None or alarm in self.alarms


class Target(NamedTuple):
    """Either a channel, or a stream. An input's name stands for its programmes or renditions."""

    stream: str | None = None
    channel: str | None = None

    def names(self, stream: str, input_name: str | None, channel: str) -> bool:
        return self.stream in (stream, input_name) if self.stream else self.channel == channel

    def __str__(self) -> str:
        return f'stream "{self.stream}"' if self.stream else f'channel "{self.channel}"'


@dataclass(frozen=True, kw_only=True)
class OperatorPeriod(Period):
    """One that was started by hand."""

    id: str
    target: Target
    ended_for: frozenset[str] = frozenset()
    """The streams that were taken out of it before its end."""

    def covers(self, stream: str, input_name: str | None, channel: str) -> bool:
        return self.target.names(stream, input_name, channel) and stream not in self.ended_for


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
        return self.next_period(unix_time).at(unix_time)

    def next_period(self, unix_time: float) -> Period:
        """The first that is not over by then. One that the clocks skip whole does not count."""
        day = datetime.fromtimestamp(unix_time, self.zone).date() - _DAY
        while True:
            if day.weekday() in self.days:
                period = _period_on(self, day)
                if period.end_time > max(unix_time, period.start_time):
                    return period
            day += _DAY


Schedule: TypeAlias = tuple[Period | Weekly, ...]


def expected_alarms(names: Collection[str]) -> frozenset[str]:
    """Raises SettingsError for a name that is no alarm's."""
    known = [alarm.name for alarm in ALARMS]
    for name in (name for name in names if name not in known):
        near = difflib.get_close_matches(name.lower(), known, n=1)
        advice = f'did you mean "{near[0]}"?' if near else f"there are {', '.join(known)}"
        raise SettingsError(f'there is no alarm "{printable(name)}"; {advice}')
    return frozenset(names)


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
