"""A place in a list of incidents. A wall has such lists too, and must not import the database."""

from typing import NamedTuple


class Cursor(NamedTuple):
    """The list is newest first, and then by id. By default, the place is after every id."""

    start_time: float
    id: str = "z"
