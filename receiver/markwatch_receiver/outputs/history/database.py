"""Opens the history's database, and brings its schema up to date."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import msgspec
import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from alembic.util import CommandError
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.exc import ArgumentError, DBAPIError, SQLAlchemyError

from markwatch_common.errors import MarkwatchError, SettingsError

_MIGRATIONS = Path(__file__).with_name("migrations")
_LOCK = 0x6D61726B  # any number that every release agrees on
_WAIT_SECONDS = 2
_IDLE_LOCK_SECONDS = 60
_KEPT_LOG_BYTES = 16 * 2**20


class HistoryError(MarkwatchError):
    """The history's database cannot be read or written now."""


def open_engine(location: str, *, read_only: bool = False) -> sa.Engine:
    """An engine for a URL, or for the path of a SQLite file. It does not connect yet."""
    url = _parse(location)
    if url.get_backend_name() == "sqlite":
        if url.database in (None, "", ":memory:"):
            raise SettingsError("the history needs a file, such as sqlite:///markwatch.db")
        options: dict[str, Any] = {"timeout": _WAIT_SECONDS}
    elif url.get_backend_name() == "postgresql":
        url = url.set(drivername="postgresql+psycopg")
        options = {
            "connect_timeout": 5,
            "tcp_user_timeout": 30_000,
            # A server that vanishes after it took a query is otherwise awaited for two hours.
            "keepalives_idle": 10,
            "keepalives_interval": 5,
            "keepalives_count": 4,
            "client_encoding": "utf8",  # or a SQL_ASCII database gives bytes for text
        }
    else:
        raise SettingsError(f'the history takes sqlite and postgresql URLs, not "{url.drivername}"')
    try:
        engine = sa.create_engine(
            url,
            connect_args=options,
            pool_pre_ping=True,
            json_serializer=lambda value: msgspec.json.encode(value, enc_hook=float).decode(),
            json_deserializer=msgspec.json.decode,
        )
    except ImportError:
        raise SettingsError('PostgreSQL needs: pip install "markwatch[postgres]"') from None
    except ArgumentError:
        raise SettingsError(f"{describe(url)} is not a database URL that can be used") from None
    if engine.name == "sqlite":
        sa.event.listen(engine, "connect", _forbid_writes if read_only else _set_up_sqlite)
        if read_only:
            sa.event.listen(engine, "do_connect", _forbid_creation)
    return engine


def describe(url: sa.URL) -> str:
    """The database's name for people, without its password."""
    if url.get_backend_name() == "sqlite":
        return str(url.database)
    return str(sa.URL.create(url.get_backend_name(), None, None, url.host, url.port, url.database))


def cause_of(error: Exception) -> str:
    """The driver's own words, without the statement and its values."""
    return str(error.orig if isinstance(error, DBAPIError) else error).partition("\n")[0]


@contextmanager
def with_lock_timeout(engine: sa.Engine) -> Iterator[sa.Connection]:
    """A transaction that fails if it is locked out. PostgreSQL would wait for ever."""
    with engine.begin() as connection:
        if engine.name == "postgresql":
            connection.exec_driver_sql(f"SET LOCAL lock_timeout = '{_WAIT_SECONDS}s'")
        yield connection


@contextmanager
def exclusive(engine: sa.Engine) -> Iterator[sa.Connection]:
    """A transaction that no other `exclusive` one overlaps, from any receiver."""
    with engine.begin() as connection:
        if engine.name == "sqlite":
            connection.exec_driver_sql("BEGIN IMMEDIATE")
        else:
            # A receiver that is cut off in mid-transaction must not hold the others up for ever.
            connection.exec_driver_sql(
                f"SET LOCAL idle_in_transaction_session_timeout = '{_IDLE_LOCK_SECONDS}s'"
            )
            connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_LOCK)))
        yield connection


@contextmanager
def snapshot(engine: sa.Engine) -> Iterator[sa.Connection]:
    """Reads that all see one moment, so a row that is being rolled up is counted once."""
    try:
        with engine.connect() as connection:
            connection.exec_driver_sql(
                "BEGIN"
                if engine.name == "sqlite"
                else "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY"
            )
            yield connection
    except SQLAlchemyError as error:
        raise HistoryError(
            f"cannot read the history in {describe(engine.url)}: {cause_of(error)}"
        ) from None


def migrate(engine: sa.Engine, revision: str = "head") -> None:
    """In one transaction, under a lock, so that receivers may start together or be killed."""
    config = _alembic_config()
    with exclusive(engine) as connection:
        config.attributes["connection"] = connection
        try:
            command.upgrade(config, revision)
        except CommandError as error:
            raise SettingsError(
                f"{describe(engine.url)} was made by a later markwatch or another program: {error}"
            ) from None


def revisions() -> list[str]:
    """Every version of the schema, the current one first."""
    scripts = ScriptDirectory.from_config(_alembic_config())
    return [script.revision for script in scripts.walk_revisions()]


def stored_revision(connection: sa.Connection) -> str | None:
    return MigrationContext.configure(connection).get_current_revision()


def insert_new(engine: sa.Engine, table: sa.Table) -> sa.Insert:
    """An INSERT that leaves a stored row alone, so that a retry or a clock set back is harmless."""
    return _insert(engine, table).on_conflict_do_nothing()


def insert_or_replace(engine: sa.Engine, table: sa.Table) -> sa.Insert:
    insert = _insert(engine, table)
    values = {c.name: insert.excluded[c.name] for c in table.columns if not c.primary_key}
    return insert.on_conflict_do_update(index_elements=list(table.primary_key), set_=values)


def _insert(engine: sa.Engine, table: sa.Table) -> sqlite.Insert | postgresql.Insert:
    return sqlite.insert(table) if engine.name == "sqlite" else postgresql.insert(table)


def _alembic_config() -> Config:
    config = Config()
    config.set_main_option("script_location", str(_MIGRATIONS).replace("%", "%%"))
    return config


def _parse(location: str) -> sa.URL:
    if "://" not in location:
        return sa.URL.create("sqlite", database=location)
    try:
        url = sa.make_url(location)
    except (ArgumentError, ValueError):
        raise SettingsError(
            "the database URL cannot be read; one looks like sqlite:///markwatch.db"
        ) from None
    if "@" in (url.host or "") or (url.password and "@" in (url.database or "").partition("#")[2]):
        raise SettingsError("the database URL's password seems to hold an @; write it as %40")
    if url.port is not None and not 0 < url.port <= 65_535:
        raise SettingsError("the database URL's port must be a number from 1 to 65535")
    return url.set(drivername="postgresql") if url.drivername == "postgres" else url


def _set_up_sqlite(connection: Any, _: object) -> None:
    # With a write-ahead log, readers and the writer never wait for each other.
    connection.execute("PRAGMA journal_mode = WAL")
    connection.execute("PRAGMA synchronous = NORMAL")
    # A long query makes the log grow, and by default it never shrinks again.
    connection.execute(f"PRAGMA journal_size_limit = {_KEPT_LOG_BYTES}")


def _forbid_creation(_: object, __: object, arguments: list[str], options: dict[str, Any]) -> None:
    # Not mode=ro, which would leave the write-ahead log's files behind, owned by the reader.
    if not options.get("uri"):
        arguments[0] = f"{Path(arguments[0]).absolute().as_uri()}?mode=rw"
        options["uri"] = True


def _forbid_writes(connection: Any, _: object) -> None:
    connection.execute("PRAGMA query_only = ON")
