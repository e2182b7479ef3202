import sqlite3
import threading
import time
from contextlib import closing

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from markwatch_common.errors import SettingsError
from markwatch_receiver.monitor.incident import Acknowledgement
from markwatch_receiver.outputs.history.schema import METADATA, STREAM_SECONDS
from markwatch_receiver.outputs.history.writer import History
from markwatch_receiver.settings.retention import Retention
from tests.histories import FOR_EVER, incident, migrated, period, recording, report
from tests.live import free_port, wait_until


@pytest.fixture
def path(tmp_path):
    return tmp_path / "history.db"


def query(path, statement):
    with closing(sqlite3.connect(path, isolation_level=None)) as connection:
        return connection.execute(statement).fetchall()


def write(location, second, periods, probe="here"):
    with recording(location, probe) as history:
        history.record(second, periods)


def test_the_migrations_build_the_schema_that_the_code_writes_to(database_url):
    with migrated(database_url) as engine, engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), METADATA) == []
        if engine.name == "sqlite":
            assert connection.exec_driver_sql("PRAGMA journal_mode").scalar() == "wal"


def stored(location, *columns):
    query = sa.select(*(STREAM_SECONDS.c[name] for name in columns))
    with migrated(location) as engine, engine.connect() as connection:
        return connection.execute(query.order_by(*STREAM_SECONDS.primary_key)).all()


def test_a_figure_needs_no_column_of_its_own(database_url):
    write(database_url, 100, [period("o'clock", psnr_db=35.5, sparkle=2.0)])
    rows = stored(database_url, "stream", "psnr_db", "mos", "figures")
    assert rows == [("o'clock", 35.5, None, {"sparkle": 2})]


def test_a_second_that_comes_again_leaves_the_stored_row_alone(database_url):
    write(database_url, 100, [period(psnr_db=35)])
    write(database_url, 100, [period(psnr_db=20)])
    write(database_url, 100, [period(psnr_db=25)], probe="there")
    assert stored(database_url, "probe", "psnr_db") == [("here", 35), ("there", 25)]


def test_the_wait_for_a_first_frame_is_no_outage_until_the_alarm_says_so(path):
    silence = incident(0, alarm="no_signal", stream="late")
    with recording(path) as history:
        history.record(0, [period(up=False), period("late", up=False)])
        history.record(1, [period(), period("late", up=False)])
        history.record(2, [period(up=False), period("late", up=False, alarms=[silence])])
    rows = stored(path, "stream", "unix_second", "up")
    assert rows == [("late", 2, False), ("news", 1, True), ("news", 2, False)]


def test_a_receiver_rolls_up_and_prunes_by_itself(database_url):
    now = int(time.time())
    write(database_url, now - 3 * 86_400, [period(mos=4)])
    write(database_url, now, [period(mos=2)])
    with recording(database_url, "another", Retention()):
        wait_until(lambda: stored(database_url, "unix_second", "rolled_up") == [(now, True)])
    (line,) = report(database_url, now - 4 * 86_400, now + 1).lines
    assert (line.up_seconds, line.mos_mean) == (2, 3)


def test_history_catches_up_from_a_bounded_buffer_after_a_lock(path, monkeypatch):
    monkeypatch.setattr("markwatch_receiver.outputs.history.writer.MAX_BUFFERED_ROWS", 3)
    history = History(str(path), "here", FOR_EVER)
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


@pytest.mark.parametrize(("encoding", "kept"), [("LATIN1", []), ("SQL_ASCII", [("ニュース",)])])
def test_a_name_that_the_database_cannot_hold_costs_only_its_own_rows(
    postgres_server, encoding, kept, caplog
):
    url = postgres_server.new_database(f"ENCODING '{encoding}' TEMPLATE template0")
    write(url, 100, [period("ニュース"), period("news")])
    assert stored(url, "stream") == [("news",), *kept]
    assert ("the database refuses its history" in caplog.text) == (not kept)


def test_a_database_that_gives_no_answer_is_not_up(path, monkeypatch, caplog):
    answer = threading.Event()
    monkeypatch.setattr("markwatch_receiver.outputs.history.writer._STALL_SECONDS", 0)
    monkeypatch.setattr("markwatch_receiver.outputs.history.writer.store", lambda *_: answer.wait())
    with recording(path) as history:
        wait_until(lambda: history.record(1, [period()]) or not history.progress().up)
        answer.set()
        wait_until(lambda: history.progress().up)
    assert "no answer for" in caplog.text


def test_incidents_that_wait_for_the_database_are_listed_and_their_loss_is_told(path, caplog):
    history, now = History(str(path), "here", FOR_EVER), int(time.time())
    history.start()
    seen = Acknowledgement(now, "on it")
    with closing(sqlite3.connect(path, isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        history.record_incidents(
            [incident(now - 9, now - 5, acknowledgement=seen, picture=b"jpeg")]
        )
        (listed,) = history.reader.incidents()
        assert (listed.state, listed.acknowledgement) == ("ended", seen)
        assert history.reader.picture(listed.id) == b"jpeg"
        assert (
            history.reader.incidents(stream="another") == history.reader.incidents(start=now) == []
        )
        history.stop()
    assert 'could not be stored, nor its acknowledgement "on it"' in caplog.text
