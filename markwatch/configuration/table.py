"""One table of a TOML file, read so that every error says where it is and what is wanted."""

import difflib
import json
import re
import tomllib
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields, replace
from enum import StrEnum
from math import isnan
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeVar, get_type_hints

import msgspec
from msgspec import inspect

from markwatch.configuration.text_files import read_text
from markwatch_common.errors import SettingsError
from markwatch_common.unicode_form import composed

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

_T = TypeVar("_T")
_U = TypeVar("_U")
_Record = TypeVar("_Record", bound="DataclassInstance")

_MAX_FILE_BYTES = 4 * 2**20
_SMART_QUOTES = re.compile("[‘’“”„]")


class Table:
    """No error shows a value of the wrong type, or a line of the file: either could be a key."""

    def __init__(
        self, values: Mapping[str, Any], file: Path | None, place: tuple[str, ...] = ()
    ) -> None:
        self._values = values
        self._file = file
        self._place = place

    @classmethod
    def load(cls, file: Path | None, *, reloading: bool = False) -> Self:
        """With no file, an empty table."""
        if file is None:
            return cls({}, None)
        text = read_text(file, "configuration file", _MAX_FILE_BYTES)
        if reloading and not text:  # as it is for a moment while a program writes it
            raise SettingsError(f"{file} is empty")
        try:
            return cls(tomllib.loads(text), file)
        except (ValueError, RecursionError) as error:
            raise SettingsError(f"{file} is not TOML: {error}{_hint(text, str(error))}") from None

    def __contains__(self, name: str) -> bool:
        return name in self._values

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def allow(self, names: Collection[str], homes: Mapping[str, str] | None = None) -> Self:
        """Refuse any other name. `homes` says where those belong that are often misplaced."""
        for name in self._values:
            if name in names:
                continue
            if homes and name in homes:
                advice = f"it belongs {homes[name]}"
            elif near := difflib.get_close_matches(name.lower(), names, n=1):
                advice = f'did you mean "{near[0]}"?'
            else:
                advice = f"it has {', '.join(names)}"
            raise self.error(f'{self._title or "the top level"} has no setting "{name}"; {advice}')
        return self

    def table(self, name: str) -> "Table":
        """An empty one if it is missing."""
        return Table(self.get(name, dict, {}), self._file, (*self._place, name))

    def with_composed_names(self) -> "Table":
        values = {composed(name): value for name, value in self._values.items()}
        if len(values) < len(self._values):
            raise self.error(f"{self._title} has a name twice, with its accents typed in two ways")
        return Table(values, self._file, self._place)

    def get(self, name: str, kind: type[_T], default: _U) -> _T | _U:
        if name not in self._values:
            return default
        value = self._values[name]
        try:
            if not (isinstance(value, float) and isnan(value)):
                return msgspec.convert(value, kind)
        except (msgspec.ValidationError, OverflowError):
            pass
        raise self.error(f"{self._name_of(name)} must be {_wanted(inspect.type_info(kind))}")

    def checked(self, name: str, kind: type[_T], check: Callable[[_T], _U]) -> _U | None:
        """What `check` makes of the value, or None if it is missing."""
        if (value := self.get(name, kind, None)) is None:
            return None
        with self.blame(name):
            return check(value)

    def over(self, base: _Record) -> _Record:
        """A dataclass, with those of its fields replaced that this table names."""
        hints = get_type_hints(type(base), include_extras=True)
        given = {
            f.name: self.get(f.name, hints[f.name], None) for f in fields(base) if f.name in self
        }
        with self.blame():
            return replace(base, **given)

    def path(self, text: str) -> Path:
        if not text or "\0" in text:
            raise SettingsError("it is not a file's name")
        return Path(text) if self._file is None else self._file.parent / text

    @contextmanager
    def blame(self, name: str | None = None) -> Iterator[None]:
        """Put this place in front of the block's errors."""
        try:
            yield
        except SettingsError as error:
            place = self._title if name is None else self._name_of(name)
            raise self.error(f"{place}: {error}" if place else str(error)) from None

    def where(self, name: str) -> str:
        return f"{self._name_of(name)} of {self._file}"

    def error(self, text: str) -> SettingsError:
        return SettingsError(text if self._file is None else f"{self._file}: {text}")

    @property
    def _title(self) -> str:
        return f"[{'.'.join(map(_quoted, self._place))}]" if self._place else ""

    def _name_of(self, name: str) -> str:
        return f"{self._title} {_quoted(name)}".lstrip()


def _quoted(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else json.dumps(name, ensure_ascii=False)


def _wanted(kind: inspect.Type) -> str:
    match kind:
        case inspect.BoolType():
            return "true or false, without quotes"
        case inspect.IntType() | inspect.FloatType():
            noun = "a whole number" if isinstance(kind, inspect.IntType) else "a number"
            limits = "" if kind.le is None else f" from {kind.ge:g} to {kind.le:g}"
            return f"{noun}{limits}, without quotes"
        case inspect.EnumType() if issubclass(kind.cls, StrEnum):
            return "one of " + ", ".join(f'"{choice}"' for choice in kind.cls)
        case inspect.DictType():
            return "a table"
        case inspect.UnionType(types=(given, inspect.NoneType())):
            return _wanted(given)
        case inspect.UnionType(types=(inspect.IntType(), _)):
            return "a whole number, or text in quotes"
        case inspect.UnionType():
            return "text in quotes, or a list of such"
        case _:
            return "text in quotes"


def _hint(text: str, error: str) -> str:
    """The usual causes, for the line that tomllib names."""
    number = re.search(r"at line ([0-9]+)", error)
    line = text.split("\n")[int(number[1]) - 1] if number else text.rpartition("\n")[2]
    if line.startswith("```"):
        return "; remove the lines of ``` that were pasted with it"
    if _SMART_QUOTES.search(line):
        return '; the line has typographic quotes, where TOML needs "'
    if any(character.isspace() and character not in " \t" for character in line):
        return "; the line has a no-break or other special space"
    if "\\" in line:
        return "; put text that has a backslash in 'single quotes'"
    value = line.partition("=")[2].partition("#")[0].strip()
    if value.lower() in ("true", "false", "yes", "no", "on", "off") and "Invalid value" in error:
        return "; write true or false, in small letters"
    if re.fullmatch(r"[+-]?[0-9]+(,[0-9]+)+", value):
        return "; write a number with a decimal point and no comma, as in 3.5 or 1000"
    if re.fullmatch(r"[+-]?[0-9.]+ ?(%|[A-Za-z]{1,7})", value):
        return "; write a number without its unit, and put text in quotes"
    if line.lstrip().startswith("[") and "Expected ']'" in error:
        return '; a name with more than A-Z, 0-9, _ and - needs quotes, as in [streams."car park"]'
    if value and value[0] not in "\"'[{" and re.match("Invalid value|Expected newline", error):
        return '; put text in quotes, as in probe = "london"'
    if "=" in line and not value and "Invalid value" in error:
        return "; there is no value after the ="
    if "=" not in line and "Expected '='" in error:
        return "; a setting is written name = value, and a comment begins with #"
    return ""
