"""A source in a configuration file, and the settings beside it that stand for its `#` options."""

from dataclasses import replace
from typing import Any, cast

from markwatch.configuration.table import Table
from markwatch.configuration.values import location
from markwatch_common.errors import SettingsError
from markwatch_common.media.location import STANDARD_STREAM, Location

SOURCE_SETTINGS = ("program", "rendition", "track", "ca_file", "verify_tls")

_NumberOrText = cast(type[Any], int | str)


def source_in(table: Table, name: str, flagged: str | None) -> str | None:
    """The flag's source, or else the one under `name`, with the settings as its options.

    An option in a flag overrides its setting. The file must not give both.
    """
    settings = _settings(table)
    written = table.checked(name, str, lambda text: _written(table, text))
    source = written if flagged is None else Location.parse(flagged)
    if source is None:
        if settings:
            with table.blame(next(iter(settings))):
                raise SettingsError(f"it needs {name} in the same table")
        return None
    if flagged is None and (twice := sorted(settings.keys() & source.options())):
        with table.blame(twice[0]):
            raise SettingsError(f"{name} has #{twice[0]}= too; give only one of them")
    with table.blame():
        return Location(source.place, **(settings | source.options())).text()


def _settings(table: Table) -> dict[str, str]:
    given = {
        "program": table.checked("program", _NumberOrText, str),
        "rendition": table.checked("rendition", _NumberOrText, str),
        "track": table.checked("track", _NumberOrText, str),
        "ca_file": table.checked("ca_file", str, lambda text: str(table.path(text))),
        "verify_tls": table.checked("verify_tls", bool, lambda value: str(value).lower()),
    }
    return {name: value for name, value in given.items() if value is not None}


def _written(table: Table, text: str) -> Location:
    is_piped = text.startswith(f"{STANDARD_STREAM}#")
    source = Location.parse(text if is_piped else location(table, text))
    return replace(source, ca_file=source.ca_file and str(table.path(source.ca_file)))
