"""The `[[planned]]` tables."""

import pickle
import zoneinfo
from datetime import UTC, datetime

import pytest
from hypothesis import given, settings, strategies

from markwatch.configuration import planned
from markwatch.configuration.place import Place
from markwatch.configuration.receiver import read_receiver
from markwatch_common.errors import SettingsError

LONDON = 'zone = "Europe/London"\n'
NIGHT = 'from = "01:00"\nto = "05:30"\n'
NOW = datetime(2027, 3, 27, 12, tzinfo=UTC).timestamp()  # the day before the clocks go forward


@pytest.fixture
def read(tmp_path):
    def read(text, title="[[streams.news.planned]]\n"):
        (tmp_path / "a.toml").write_text(title + text)
        return read_receiver(tmp_path / "a.toml")[0].for_stream("news").planned

    return read


def account(schedule):
    return list(planned.describe_schedule(schedule, NOW))


@pytest.mark.parametrize(
    "text",
    [
        f'{NIGHT}days = ["sat", "sun"]',
        'from = "1:00"\nto = " 05:30:00"\ndays = ["Sunday", "SAT"]',
        'from = 01:00:00\nto = 05:30:00\ndays = ["sat", "sun"]',
    ],
)
def test_a_weekly_period_reads_the_same_however_it_is_typed(read, text):
    schedule = read(f'{LONDON}alarms = ["silence", "black"]\n{text}')
    assert account(pickle.loads(pickle.dumps(schedule))) == [  # as a worker gets it
        "planned sat, sun from 01:00 to 05:30 in Europe/London, expecting black, silence; "
        "next: from Sun 2027-03-28 01:00 UTC for 3 h 30 min"
    ]


@pytest.mark.parametrize(
    "text",
    [
        f'{LONDON}from = "2027-03-27 23:00"\nto = "2027-03-28T06:00:00"',
        f"{LONDON}from = 2027-03-27T23:00:00\nto = 2027-03-28 06:00:00",
        "from = 2027-03-27T23:00:00Z\nto = 2027-03-28T06:00:00+01:00",
        'zone = "Asia/Tokyo"\nfrom = "2027-03-27T23:00Z"\nto = "2027-03-28 14:00"',
    ],
)
def test_so_does_a_single_one(read, text):
    assert account(read(text)) == [
        "planned once, expecting every alarm; next: from Sat 2027-03-27 23:00 UTC for 6 h"
    ]


def test_a_streams_periods_add_to_those_of_all_streams(read):
    text = f'{LONDON}from = "00:00"\nto = "24:00"\ndays = "sat"\n[[streams.news.planned]]\n'
    everyones, own = account(read(f'{text}{LONDON}{NIGHT}note = " off\\nair"', "[[planned]]\n"))
    assert everyones.endswith("now: from Sat 2027-03-27 00:00 UTC for 1 d")
    assert own.startswith("planned every day from 01:00 to 05:30")
    assert '("off air")' in own


def test_a_machine_needs_no_zones_of_its_own(read):
    zoneinfo.reset_tzpath([])
    zoneinfo.ZoneInfo.clear_cache()
    planned._zone_names.cache_clear()
    try:
        assert account(read(LONDON + NIGHT))[0].endswith("01:00 UTC for 3 h 30 min")
    finally:
        zoneinfo.reset_tzpath()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (NIGHT, "needs its zone"),
        (f'{NIGHT}zone = "london"', 'did you mean "Europe/London"'),
        (f'{NIGHT}zone = "../../etc/passwd"', "there is no zone"),
        (f'{LONDON}from = "01:00"', "needs to"),
        (f'{LONDON}from = "1 am"\nto = "05:30"', "from must be a time on the 24-hour clock"),
        (f'{LONDON}from = "01:00"\nto = 5.30', "to must be a time"),
        (f'{LONDON}from = "01:00"\nto = "01:00"', "ends when it starts"),
        (f'{LONDON}from = "2027-01-01 01:00"\nto = "05:30"', "a date in both"),
        (f"{LONDON}from = 2027-01-01\nto = 2027-01-02", 'a time too, as in "2027-01-01 00:00"'),
        (f'{LONDON}from = "01/02/2027 01:00"\nto = "05:30"', "from must be"),
        ("from = 2027-01-02T00:00:00Z\nto = 2027-01-01T00:00:00Z", "later than from"),
        ('from = 2027-01-01T00:00:00Z\nto = 2027-01-02T00:00:00Z\ndays = "sat"', "have days"),
        (f'{LONDON}{NIGHT}days = ["mon-fri"]', 'no day "mon-fri"'),
        (f'{LONDON}{NIGHT}alarms = ["froozen"]', 'did you mean "frozen"'),
        (f"{LONDON}{NIGHT}alarms = []", "leave it out"),
        (f'{LONDON}{NIGHT}day = "sat"', 'did you mean "days"'),
    ],
)
def test_a_mistake_names_its_period_and_its_cause(read, text, cause):
    with pytest.raises(
        SettingsError, match=r"a\.toml: \[\[streams\.news\.planned\]\] number 2"
    ) as error:
        read(f"{LONDON}{NIGHT}[[streams.news.planned]]\n{text}")
    assert cause in str(error.value)


def test_single_brackets_are_named(read):
    with pytest.raises(SettingsError, match="two pairs of brackets"):
        read(LONDON + NIGHT, "[streams.news.planned]\n")


MOMENTS = (
    strategies.text("0123456789:-T Z+", max_size=22)
    | strategies.times()
    | strategies.dates()
    | strategies.datetimes()
    | strategies.datetimes().map(str)
    | strategies.times().map(lambda moment: f"{moment:%H:%M}")
    | strategies.integers()
)


@settings(derandomize=True, database=None, max_examples=100, deadline=None)
@given(MOMENTS, MOMENTS)
def test_any_two_moments_give_a_period_or_a_settings_error(start, end):
    try:
        schedule = planned.read_schedule([{"from": start, "to": end, "zone": "UTC"}], Place())
    except SettingsError as error:
        told = [str(error)]
    else:
        told = account(schedule)
    assert "planned" in told[0]
