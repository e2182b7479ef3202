"""Whatever has been rolled up or pruned, a report says what the seconds say."""

import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, replace

import numpy as np
import pytest
import sqlalchemy as sa
from sqlalchemy.exc import OperationalError

from markwatch_common.errors import SettingsError
from markwatch_receiver.outputs.history import spans
from markwatch_receiver.outputs.history.pruning import prune
from markwatch_receiver.outputs.history.reader import HistoryReader
from markwatch_receiver.outputs.history.roll_ups import roll_up
from markwatch_receiver.outputs.history.schema import TABLE_OF
from markwatch_receiver.settings.retention import Retention
from tests.histories import FOR_EVER, MIDNIGHT, incident, insert, migrated, period, report

DAY = 86_400


@pytest.fixture
def engine(database_url):
    with migrated(database_url) as engine:
        yield engine


def random_periods(count, length):
    random = np.random.default_rng(5)
    return {
        MIDNIGHT + int(second): period(
            up=bool(random.random() > 0.1),
            lost=int(random.random() < 0.05),
            alarms=[incident(0)] if random.random() < 0.05 else [],
            mos=round(random.uniform(1, 5), 4),
            psnr_db=round(random.uniform(20, 45), 4),
        )
        for second in random.choice(length, count, replace=False)
    }


def assert_true_to(periods, made):
    inside = [p for second, p in periods.items() if made.span.start <= second < made.span.end]
    up = [p for p in inside if p.up]
    mos, psnr = ([p.summary.figures[name] for p in up] for name in ("mos", "psnr_db"))
    (line,) = made.lines
    assert (line.up_seconds, line.down_seconds) == (len(up), len(inside) - len(up))
    assert line.unknown_seconds == made.span.end - made.span.start - len(inside)
    assert line.errored_seconds == sum(bool(p.alarms or p.counts.lost) for p in up)
    assert line.availability_percent == pytest.approx(100 * len(up) / len(inside), abs=1e-4)
    assert line.frames_lost == sum(p.counts.lost for p in inside)
    assert line.mos_mean == pytest.approx(np.mean(mos), abs=1e-4)
    assert (line.mos_min, line.psnr_min_db) == pytest.approx((min(mos), min(psnr) - 1))
    for percent in (1, 5, 50, 95):
        true_mos, true_psnr = np.percentile([mos, psnr], percent, axis=1, method="inverted_cdf")
        assert asdict(line)[f"mos_p{percent}"] == pytest.approx(true_mos, abs=0.00501)
        assert asdict(line)[f"psnr_p{percent}_db"] == pytest.approx(true_psnr, abs=0.0501)


def finish(step, *arguments):
    while step(*arguments):
        pass


def sizes(engine):
    with engine.connect() as connection:
        count = sa.select(sa.func.count())
        return [connection.scalar(count.select_from(table)) for table in TABLE_OF.values()]


def test_a_report_is_the_same_at_each_stage_and_with_late_rows(engine, database_url):
    periods = random_periods(900, 4 * 3600)
    early = dict(list(periods.items())[:700])
    start = MIDNIGHT + 1831

    def check(expected):
        for end in (start + 400, start + 9013, start + 30 * DAY):  # in seconds, minutes and hours
            assert_true_to(expected, report(database_url, start, end))

    insert(engine, early)
    check(early)
    assert roll_up(engine, 333)
    check(early)
    finish(roll_up, engine)
    check(early)
    insert(engine, periods)
    check(periods)
    finish(roll_up, engine)
    check(periods)

    now, end = MIDNIGHT + 10 * DAY, start + 9013
    finish(prune, engine, Retention(), now)
    made = report(database_url, start, end)
    assert (made.span.start, made.span.end) == (MIDNIGHT + 1800, MIDNIGHT + 10_860)
    assert_true_to(periods, made)
    finish(prune, engine, Retention(minutes_days=5), now)
    made = report(database_url, start, end)
    assert (made.span.start, made.span.end) == (MIDNIGHT, MIDNIGHT + 4 * 3600)
    assert_true_to(periods, made)
    assert sizes(engine) == [0, 0, 4]
    finish(prune, engine, Retention(minutes_days=5, hours_days=5), now)
    assert sizes(engine) == [0, 0, 0]


def test_pruning_spares_what_is_young_or_not_yet_rolled_up(engine):
    insert(engine, {MIDNIGHT + 5: period(), MIDNIGHT + 9 * DAY: period()})
    roll_up(engine)
    insert(engine, {MIDNIGHT + 6: period()})
    finish(prune, engine, FOR_EVER, MIDNIGHT + 10 * DAY)
    assert sizes(engine) == [3, 2, 2]
    finish(prune, engine, Retention(), MIDNIGHT + 10 * DAY)
    assert sizes(engine) == [2, 2, 2]


def test_a_second_that_returns_after_its_row_was_pruned_counts_once(engine, database_url):
    insert(engine, {MIDNIGHT + 59: period(mos=4)})
    roll_up(engine)
    finish(prune, engine, Retention(), MIDNIGHT + 10 * DAY)
    insert(engine, {MIDNIGHT + 58: period(mos=2), MIDNIGHT + 59: period(mos=1)})
    for _ in range(2):
        (line,) = report(database_url, MIDNIGHT, MIDNIGHT + DAY).lines
        assert (line.up_seconds, line.mos_mean) == (2, 3)
        roll_up(engine)


def test_receivers_that_roll_up_together_count_each_second_once(engine, database_url):
    periods = random_periods(400, 600)
    for probe in ("here", "there"):
        insert(engine, periods, probe)

    def work(_):
        while True:
            try:
                return finish(roll_up, engine, 37)
            except OperationalError as error:
                if "locked" not in str(error):
                    raise

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(work, range(3)))
    for probe in ("here", "there"):
        assert_true_to(periods, report(database_url, MIDNIGHT, MIDNIGHT + 30 * DAY, [probe]))


def test_a_roll_up_in_the_middle_of_a_report_does_not_change_it(engine, database_url, monkeypatch):
    periods = random_periods(100, 600)
    insert(engine, periods)
    pending_seconds, calls = spans.pending_seconds, []

    def roll_up_between_the_tables():
        calls.append(roll_up(engine, 20))
        return pending_seconds()

    monkeypatch.setattr(spans, "pending_seconds", roll_up_between_the_tables)
    assert_true_to(periods, report(database_url, MIDNIGHT, MIDNIGHT + 30 * DAY))
    assert calls == [True, True]


KILLED_BEFORE_THE_FLAGS = """
import os, sys, sqlalchemy
from markwatch_receiver.outputs.history.roll_ups import roll_up
from markwatch_receiver.outputs.history.database import open_engine
engine = open_engine(sys.argv[1])
@sqlalchemy.event.listens_for(engine, "before_cursor_execute")
def die(connection, cursor, statement, *_):
    if statement.startswith("UPDATE stream_seconds"):
        os.kill(os.getpid(), 9)
roll_up(engine)
"""


def test_a_kill_in_the_middle_of_a_roll_up_counts_nothing_twice(engine, database_url, spawn):
    periods = random_periods(100, 600)
    insert(engine, periods)
    assert spawn(sys.executable, "-c", KILLED_BEFORE_THE_FLAGS, database_url).wait() == -9
    finish(roll_up, engine)
    assert_true_to(periods, report(database_url, MIDNIGHT, MIDNIGHT + 30 * DAY))


def test_a_series_is_bounded_and_of_one_probe_and_has_gaps(engine):
    figures = {"mos": 4, "psnr_low_db": 31, "artifacts.blur": 0.25}
    insert(engine, {MIDNIGHT + s: period(**figures) for s in [*range(200), *range(900, 1000)]})
    insert(engine, {MIDNIGHT + 500: period(mos=1)}, "there")
    roll_up(engine, 150)
    for most in (2, 10, 17, 400, 2000):
        span, steps = HistoryReader(engine, "here").series(
            "news", MIDNIGHT - 7, MIDNIGHT + 1000, most
        )
        assert len(range(span.start, span.end, span.step)) <= most
        assert sum(totals.counts["seconds_watched"] for totals in steps.values()) == 300
        assert all(totals.means() == figures for totals in steps.values())
    assert len(steps) == 300


def test_a_signal_that_does_not_decode_is_down(engine, database_url):
    useless = replace(period(), alarms=(incident(0, alarm="no_signal"),))
    insert(engine, {MIDNIGHT: useless, MIDNIGHT + 1: period()})
    (line,) = report(database_url, MIDNIGHT, MIDNIGHT + 2).lines
    assert (line.availability_percent, line.errored_seconds) == (50, 0)


@pytest.mark.parametrize(
    "days", [{"seconds_days": 0}, {"hours_days": 1}, {"incidents_days": np.nan}]
)
def test_a_retention_that_cannot_work_is_refused(days):
    with pytest.raises(SettingsError, match=next(iter(days))):
        Retention(**days)
