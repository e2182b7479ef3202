import json
import sqlite3
from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from common.errors import SettingsError
from receiver.measurement import Measurement
from receiver.monitor.status import Counts, Period
from receiver.monitor.summary import Summary
from receiver.outputs.database import migrate, open_engine
from receiver.outputs.history import History
from receiver.outputs.schema import METADATA
from tests.live import free_port, wait_until


def period(**figures):
    summary = Summary(
        figures=figures,
        psnr_min_db=30.0,
        delay_seconds=None,
        mark="present",
        method="laplace",
        upstream_damage=None,
        range_change=None,
        latest=Measurement(width=8, height=8),
    )
    return Period(stream="o'clock", up=True, counts=Counts(received=5), summary=summary)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "history.db"


def query(path, statement):
    with closing(sqlite3.connect(path, isolation_level=None)) as connection:
        return connection.execute(statement).fetchall()


def write(location, second, periods, probe="here"):
    history = History(str(location), probe)
    history.start()
    history.record(second, periods)
    history.stop()


def test_the_migrations_build_the_schema_that_the_code_writes_to(path):
    engine = open_engine(str(path))
    migrate(engine)
    with engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), METADATA) == []
    engine.dispose()
    assert query(path, "PRAGMA journal_mode") == [("wal",)]


def test_a_figure_needs_no_column_of_its_own(path):
    write(f"sqlite:///{path}", 100, [period(psnr_db=35.5, sparkle=2.0)])
    ((stream, psnr_db, mos, others),) = query(
        path, "SELECT stream, psnr_db, mos, figures FROM stream_seconds"
    )
    assert (stream, psnr_db, mos, json.loads(others)) == ("o'clock", 35.5, None, {"sparkle": 2})


def test_a_second_that_comes_again_leaves_the_stored_row_alone(path):
    write(path, 100, [period(psnr_db=35)])
    write(path, 100, [period(psnr_db=20)])
    write(path, 100, [period(psnr_db=25)], probe="there")
    rows = query(path, "SELECT probe, psnr_db FROM stream_seconds ORDER BY probe")
    assert rows == [("here", 35), ("there", 25)]


def test_history_catches_up_from_a_bounded_buffer_after_a_lock(path):
    history = History(str(path), "here", max_rows=3)
    history.start()
    with closing(sqlite3.connect(path, isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        for second in range(5):
            history.record(second, [period()])
        wait_until(lambda: not history.progress().up)
    wait_until(lambda: history.progress().up)
    history.stop()
    assert query(path, "SELECT unix_second FROM stream_seconds ORDER BY 1") == [(2,), (3,), (4,)]
    assert (history.progress().written, history.progress().dropped) == (3, 2)


def test_a_server_that_is_down_is_waited_for_and_its_password_not_logged(caplog):
    history = History(f"postgresql://user:hunter2@127.0.0.1:{free_port()}/quality", "here")
    history.start()
    history.record(1, [period()])
    wait_until(lambda: "trying again" in caplog.text)
    history.stop()
    assert "1 rows of history could not be written" in caplog.text
    assert "hunter2" not in caplog.text


def test_a_database_from_a_later_release_is_refused(path):
    write(path, 1, [])
    query(path, "UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(SettingsError, match="later markwatch"):
        write(path, 2, [])


def test_a_file_that_is_not_a_database_is_refused_and_unharmed(path):
    path.write_text("notes " * 100)
    with pytest.raises(SettingsError, match="not a database"):
        write(path, 1, [])
    assert path.read_text() == "notes " * 100


@pytest.mark.parametrize(
    ("location", "cause"),
    [("mysql://127.0.0.1/x", "mysql"), ("sqlite://", "needs a file"), ("://", "cannot be read")],
)
def test_a_wrong_url_is_refused(location, cause):
    with pytest.raises(SettingsError, match=cause):
        History(location, "here")
