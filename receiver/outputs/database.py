"""Opens the history's database, and brings its schema up to date."""

from pathlib import Path
from typing import Any

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.util import CommandError
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.exc import ArgumentError, DBAPIError

from common.errors import SettingsError

_MIGRATIONS = Path(__file__).with_name("migrations")
_MIGRATION_LOCK = 0x6D61726B  # any number that every release agrees on
_WAIT_SECONDS = 2


def open_engine(location: str) -> sa.Engine:
    """An engine for a URL, or for the path of a SQLite file. It does not connect yet."""
    url = _parse(location)
    if url.get_backend_name() == "sqlite":
        if url.database in (None, "", ":memory:"):
            raise SettingsError("the history needs a file, such as sqlite:///markwatch.db")
        options: dict[str, Any] = {"timeout": _WAIT_SECONDS}
    elif url.get_backend_name() == "postgresql":
        url = url.set(drivername="postgresql+psycopg")
        options = {"connect_timeout": 5, "tcp_user_timeout": 30_000}
    else:
        raise SettingsError(f'the history takes sqlite and postgresql URLs, not "{url.drivername}"')
    try:
        engine = sa.create_engine(url, connect_args=options, pool_pre_ping=True)
    except ImportError:
        raise SettingsError('PostgreSQL needs: pip install "markwatch[postgres]"') from None
    except ArgumentError:
        raise SettingsError(f"{describe(url)} is not a database URL that can be used") from None
    if engine.name == "sqlite":
        sa.event.listen(engine, "connect", _set_up_sqlite)
    return engine


def describe(url: sa.URL) -> str:
    """The database's name for people, without its password."""
    if url.get_backend_name() == "sqlite":
        return str(url.database)
    return str(sa.URL.create(url.get_backend_name(), None, None, url.host, url.port, url.database))


def cause_of(error: Exception) -> str:
    """The driver's own words, without the statement and its values."""
    return str(error.orig if isinstance(error, DBAPIError) else error).partition("\n")[0]


def migrate(engine: sa.Engine) -> None:
    """In one transaction, under a lock, so that receivers may start together or be killed."""
    config = Config()
    config.set_main_option("script_location", str(_MIGRATIONS).replace("%", "%%"))
    with engine.begin() as connection:
        if engine.name == "sqlite":
            connection.exec_driver_sql("BEGIN IMMEDIATE")
        else:
            connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
        config.attributes["connection"] = connection
        try:
            command.upgrade(config, "head")
        except CommandError as error:
            raise SettingsError(
                f"{describe(engine.url)} was made by a later markwatch or another program: {error}"
            ) from None


def insert_new(engine: sa.Engine, table: sa.Table) -> sa.Insert:
    """An INSERT that leaves a stored row alone, so that a retry or a clock set back is harmless."""
    if engine.name == "sqlite":
        return sqlite.insert(table).on_conflict_do_nothing()
    return postgresql.insert(table).on_conflict_do_nothing()


def _parse(location: str) -> sa.URL:
    if "://" not in location:
        return sa.URL.create("sqlite", database=location)
    try:
        url = sa.make_url(location)
    except (ArgumentError, ValueError):
        raise SettingsError(
            "the database URL cannot be read; one looks like sqlite:///markwatch.db"
        ) from None
    return url.set(drivername="postgresql") if url.drivername == "postgres" else url


def _set_up_sqlite(connection: Any, _: object) -> None:
    # With a write-ahead log, readers and the writer never wait for each other.
    connection.execute("PRAGMA journal_mode = WAL")
    connection.execute("PRAGMA synchronous = NORMAL")
