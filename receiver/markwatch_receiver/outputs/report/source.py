"""Opens a history for a report, without making or changing one."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import sqlalchemy as sa
from sqlalchemy.exc import SQLAlchemyError

from markwatch_common.errors import SettingsError
from markwatch_receiver.outputs.history.database import (
    HistoryError,
    cause_of,
    describe,
    migrate,
    open_engine,
    revisions,
    snapshot,
    stored_revision,
)
from markwatch_receiver.outputs.history.roll_ups import roll_up

_WITHOUT_ROLL_UPS = "0001"


@contextmanager
def open_history(location: str, *, upgrade: bool = False) -> Iterator[sa.Connection]:
    """A snapshot. Only with `upgrade` is an earlier release's history brought up to date."""
    engine = open_engine(location, read_only=True)
    name = describe(engine.url)
    if engine.name == "sqlite" and not Path(name).is_file():
        raise SettingsError(f"there is no history at {name}; give the receiver's --db")
    try:
        with snapshot(engine) as connection:
            revision = stored_revision(connection)
        current, *earlier = revisions()
        if revision is None:
            raise SettingsError(f"{name} holds no history of markwatch's")
        if revision not in (current, *earlier):
            raise SettingsError(f"{name} was made by a later markwatch or another program")
        if upgrade and revision != current:
            _upgrade(location)
        elif revision == _WITHOUT_ROLL_UPS:
            raise SettingsError(
                f"{name} was made by an earlier markwatch; start a receiver on it or give --upgrade"
            )
        with snapshot(engine) as connection:
            yield connection
    finally:
        engine.dispose()


def _upgrade(location: str) -> None:
    engine = open_engine(location)
    try:
        migrate(engine)
        while roll_up(engine):
            pass
    except SQLAlchemyError as error:
        raise HistoryError(f"cannot upgrade {describe(engine.url)}: {cause_of(error)}") from None
    finally:
        engine.dispose()
