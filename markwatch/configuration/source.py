"""A source in a configuration file, and the settings beside it that stand for its `#` options."""

from dataclasses import replace

from markwatch.configuration.place import Place
from markwatch.configuration.settings import SourceOptions
from markwatch.configuration.table import settings_of
from markwatch_common.errors import SettingsError
from markwatch_common.media.location import STANDARD_STREAM, Location, is_url


def source_in(table: SourceOptions, name: str, flagged: str | None = None) -> str | None:
    """The flag's source, or else the one under `name`, with the settings as its options.

    An option in a flag overrides its setting. The file must not give both.
    """
    settings = {
        option: str(value).lower() if isinstance(value, bool) else str(value)
        for option, value in table.given(*settings_of(SourceOptions)).items()
    }
    if flagged is not None:
        source = Location.parse(flagged)
    elif name in table.written:
        with table.blame(name):
            source = _written(table.place, table.written[name])
        if twice := sorted(settings.keys() & source.options()):
            with table.blame(twice[0]):
                raise SettingsError(f"{name} has #{twice[0]}= too; give only one of them")
    elif settings:
        with table.blame(next(iter(settings))):
            raise SettingsError(f"it needs {name} in the same table")
    else:
        return None
    with table.place.blame():
        return Location(source.address, **(settings | source.options())).text()


def path_or_url(place: Place, text: str) -> str:
    """A URL or `-` as it is, and a path as seen from the file's folder."""
    return text if text == STANDARD_STREAM or is_url(text) else str(place.path(text))


def _written(place: Place, text: str) -> Location:
    is_piped = text.startswith(f"{STANDARD_STREAM}#")
    source = Location.parse(text if is_piped else path_or_url(place, text))
    return replace(source, ca_file=source.ca_file and str(place.path(source.ca_file)))
