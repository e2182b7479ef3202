"""Reads the `[[planned]]` tables of a receiver's file, and describes them for `--check`."""

import difflib
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, date, datetime, time, tzinfo
from functools import cache
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

from markwatch.configuration.place import Place
from markwatch.configuration.table import converted
from markwatch_common.errors import SettingsError
from markwatch_common.unicode_form import printable
from markwatch_receiver.monitor.planned import (
    Period,
    Schedule,
    Weekly,
    expected_alarms,
    first_reached,
)
from markwatch_receiver.monitor.reasons import duration

SETTINGS = ("from", "to", "zone", "days", "alarms", "note")
MAX_PERIODS = 200

_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_YEARS = range(2000, 3000)
_TIME = r"([0-9]{1,2}):([0-9]{2})(?::([0-9]{2}))?"
_DATE = r"[0-9]{4}-[0-9]{2}-[0-9]{2}"
_FORMS = 'a time on the 24-hour clock, as "01:00", or a date and a time, as "2027-03-28 01:00"'


def read_schedule(tables: object, parent: Place) -> Schedule:
    if not (isinstance(tables, list) and all(isinstance(table, dict) for table in tables)):
        title = parent.inside("planned").title()
        raise parent.error(f"begin each planned period with [{title}], in two pairs of brackets")
    if len(tables) > MAX_PERIODS:
        raise parent.error(f"{parent.title('planned')} has more than {MAX_PERIODS} periods")
    place = parent.inside("planned")
    return tuple(_period(table, replace(place, number=n)) for n, table in enumerate(tables, 1))


def describe_schedule(schedule: Schedule, now: float) -> Iterator[str]:
    """With the times in UTC, so that a wrong zone or day shows before the night comes."""
    for one in schedule:
        alarms = ", ".join(sorted(one.alarms)) if one.alarms else "every alarm"
        note = f' ("{printable(one.note)}")' if one.note else ""
        if isinstance(one, Weekly):
            days = ", ".join(_DAYS[day][:3] for day in sorted(one.days))
            start, end = (
                x.isoformat("auto" if x.second else "minutes") for x in (one.start, one.end)
            )
            when = (
                f"{'every day' if len(one.days) == len(_DAYS) else days} from {start} to {end}"
                f"{' the next day' * (one.end <= one.start)} in {one.zone}"
            )
            period = one.next_period(now)
        else:
            when, period = "once", one
        tense = "over" if period.end_time <= now else "now" if period.at(now) else "next"
        start = f"{datetime.fromtimestamp(period.start_time, UTC):%a %Y-%m-%d %H:%M} UTC"
        length = duration(period.end_time - period.start_time)
        yield f"planned {when}, expecting {alarms}{note}; {tense}: from {start} for {length}"


def _period(table: Mapping[str, Any], place: Place) -> Period | Weekly:
    place.refuse_unknown(table, SETTINGS)
    start, end = (_moment(table, name, place) for name in ("from", "to"))
    note = converted(table.get("note", ""), str, place, "note")
    shared: dict[str, Any] = {"note": " ".join(note.split())}  # one line, as an operator's is
    if (names := _names(table, "alarms", place)) is not None:
        with place.blame("alarms"):
            shared["alarms"] = expected_alarms(names)
    zone = _zone(table, place)
    if isinstance(start, datetime) and isinstance(end, datetime):
        if "days" in table:
            raise place.error(f"{place.title()} has dates, so it cannot have days")
        times = [
            x.timestamp() if x.tzinfo else first_reached(x, _needed(zone, place))
            for x in (start, end)
        ]
        if times[0] >= times[1]:
            raise place.error(f"{place.title('to')} must be later than from")
        return Period(start_time=times[0], end_time=times[1], **shared)
    if isinstance(start, datetime) or isinstance(end, datetime):
        raise place.error(f"{place.title()} needs a date in both from and to, or in neither")
    if start == end and not str(table["to"]).strip().startswith("24"):
        raise place.error(
            f'{place.title()} ends when it starts; a whole day is from "00:00" to "24:00"'
        )
    if (names := _names(table, "days", place)) is not None:
        with place.blame("days"):
            shared["days"] = frozenset(map(_day, names))
    return Weekly(start=start, end=end, zone=_needed(zone, place), **shared)


def _moment(table: Mapping[str, Any], name: str, place: Place) -> time | datetime:
    """In quotes, or as one of TOML's own times."""
    if name not in table:
        raise place.error(f"{place.title()} needs {name}: {_FORMS}")
    value = table[name]
    if isinstance(value, str):
        with suppress(ValueError):
            value = _parsed(value.strip(), is_end=name == "to")
    if isinstance(value, time) or (isinstance(value, datetime) and value.year in _YEARS):
        return value.replace(microsecond=0)
    if type(value) is date:
        raise place.error(f'{place.title(name)} needs a time too, as in "{value} 00:00"')
    raise place.error(f"{place.title(name)} must be {_FORMS}")


def _parsed(text: str, *, is_end: bool) -> time | date:
    if is_end and text in ("24:00", "24:00:00"):
        return time()
    if found := re.fullmatch(_TIME, text):
        hour, minute, second = map(int, found.groups("0"))
        return time(hour, minute, second)
    if re.fullmatch(_DATE, text):
        return date.fromisoformat(text)
    if re.match(f"{_DATE}[T ]{_TIME}", text):
        return datetime.fromisoformat(text)
    raise ValueError(text)


def _zone(table: Mapping[str, Any], place: Place) -> tzinfo | None:
    if "zone" not in table:
        return None
    name = converted(table["zone"], str, place, "zone").strip()
    # Not any name that opens: `localtime` and `right/…` are files of one machine.
    if name in (known := _zone_names()):
        return ZoneInfo(name)
    ends = (one for one in sorted(known) if f"/{one}".lower().endswith(f"/{name}".lower()))
    near = next(ends, None) or next(iter(difflib.get_close_matches(name, known, n=1)), None)
    advice = f'did you mean "{near}"?' if near else 'a zone is named like "Europe/London" or "UTC"'
    raise place.error(f'{place.title("zone")}: there is no zone "{printable(name)}"; {advice}')


@cache
def _zone_names() -> frozenset[str]:
    return frozenset(available_timezones() - {"localtime"})


def _needed(zone: tzinfo | None, place: Place) -> tzinfo:
    if zone is None:
        raise place.error(f'{place.title()} needs its zone, such as zone = "Europe/London"')
    return zone


def _names(table: Mapping[str, Any], name: str, place: Place) -> Sequence[str] | None:
    if name not in table:
        return None
    names: str | list[str] = converted(table[name], str | list[str], place, name)
    if not names:
        raise place.error(f"{place.title(name)} is empty; leave it out to mean all")
    return [names] if isinstance(names, str) else names


def _day(name: str) -> int:
    for number, day in enumerate(_DAYS):
        if len(word := name.strip().lower()) >= 3 and day.startswith(word):
            return number
    days = ", ".join(f'"{day[:3]}"' for day in _DAYS)
    raise SettingsError(f'there is no day "{printable(name)}"; list some of {days}')
