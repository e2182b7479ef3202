"""Reads a period of time from --from, --to and --last."""

import re
from datetime import UTC, datetime
from math import ceil

from markwatch_common.errors import SettingsError

_UNIT_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86_400, "w": 604_800}
_DEFAULT_LENGTH = "24h"
_LATEST = int(datetime(9000, 1, 1, tzinfo=UTC).timestamp())


def parse_period(start: str | None, end: str | None, last: str | None, now: float) -> range:
    """Unix seconds. Unless told otherwise it ends with the second that is running."""
    if start is not None and last is not None:
        raise SettingsError("give --from or --last, not both")
    stop = ceil(now) if end is None else _parse_time("--to", end)
    if start is None:
        first = max(stop - _parse_length(_DEFAULT_LENGTH if last is None else last), 0)
    else:
        first = _parse_time("--from", start)
    if first >= stop:
        raise SettingsError("the period is empty: it must start before it ends")
    return range(first, stop)


def _parse_time(flag: str, text: str) -> int:
    try:
        time = datetime.fromisoformat(text)
    except ValueError:
        raise SettingsError(
            f'{flag} "{text}" is not a time such as 2026-03-01 or 2026-03-01T18:30+01:00'
        ) from None
    second = int((time if time.tzinfo else time.replace(tzinfo=UTC)).timestamp())
    if not 0 <= second <= _LATEST:
        raise SettingsError(f'{flag} "{text}" is not between the years 1970 and 9000')
    return second


def _parse_length(text: str) -> int:
    if not re.fullmatch(r"([0-9]{1,12}[smhdw])+", text):
        raise SettingsError(f'--last "{text}" is not a length such as 90s, 15m, 1h30m, 7d or 4w')
    return sum(int(count) * _UNIT_SECONDS[unit] for count, unit in re.findall(r"(\d+)(.)", text))
