"""Fills a typed table of settings from a TOML file and the flags. `settings.py` declares them.

Each field of a `Table` is a setting. Its annotation may add:

- a `Flag`, which puts it on the command line too;
- msgspec's `Meta`, with the limits of a number;
- a function, which checks or parses it. What the user writes has the type of its parameter.

A `Path` in a file starts at the file's folder. A `Table`, or a `dict` of them, is a table within.
"""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass, field, fields
from enum import StrEnum
from functools import cache, reduce
from inspect import get_annotations, isclass, isroutine, signature
from math import isnan
from operator import or_
from pathlib import Path
from types import NoneType
from typing import Annotated, Any, Self, dataclass_transform, get_args, get_origin

import msgspec
from msgspec import inspect

from markwatch.configuration.place import Place
from markwatch.configuration.text_files import read_toml
from markwatch_common.unicode_form import composed


@dataclass(frozen=True)
class Flag:
    metavar: str | None
    help: str
    name: str | None = None
    """By default the setting's, with dashes. Without dashes it is an argument."""
    in_file: bool = True
    """False for what only the command line has."""


@dataclass(frozen=True)
class Setting:
    kind: Any
    """The type of what the user writes."""
    limits: msgspec.Meta | None
    parse: Callable[[Any], Any]
    flag: Flag | None

    @property
    def table(self) -> "type[Table] | None":
        """Where it is a table within, or a `dict` of them."""
        kinds = (self.kind, *get_args(self.kind))
        return next((kind for kind in kinds if isclass(kind) and issubclass(kind, Table)), None)


@dataclass_transform(frozen_default=True, kw_only_default=True, field_specifiers=(field,))
class _Declared:
    def __init_subclass__(cls) -> None:
        dataclass(frozen=True, kw_only=True, eq=False, repr=False)(cls)


class Table(_Declared):
    """Neither it nor its errors show a value of the wrong type, which could be a key."""

    place: Place = Place()
    written: Mapping[str, Any] = field(default_factory=dict)
    """What the file gives."""
    flags: Mapping[str, Any] = field(default_factory=dict)
    """What the command line gives, which overrides that."""

    @classmethod
    def load(
        cls,
        file: Path | None,
        flags: Mapping[str, Any],
        *,
        reloading: bool = False,
        homes: Mapping[str, str] | None = None,
    ) -> Self:
        """The top level. A flag that is None was not given."""
        place = Place(file, (), {**(homes or {}), **_homes(cls)})
        values = {} if file is None else read_toml(file, reloading=reloading)
        written, settings = read_values(cls, values, place), settings_of(cls)
        flags = {name: settings[name].parse(v) for name, v in flags.items() if v is not None}
        return cls(place=place, written=written, flags=flags, **written | flags)

    def given(self, *names: str) -> dict[str, Any]:
        """Those of these settings that are not left to their defaults."""
        both = {**self.written, **self.flags}
        return {name: both[name] for name in names if name in both}

    def blame(self, name: str) -> AbstractContextManager[None]:
        """Put the setting's place in front of the block's errors, if it is from the file."""
        is_written = name in self.written and name not in self.flags
        return self.place.blame(name) if is_written else nullcontext()


def _settings_of(declared: type) -> dict[str, Setting]:
    """Of a `Table` or any dataclass; its own come before those that it inherits."""
    names = {one.name for one in fields(declared)} - {one.name for one in fields(Table)}
    settings: dict[str, Setting] = {}
    for base in declared.__mro__:
        for name, hint in get_annotations(base).items():
            if name in names:
                settings.setdefault(name, _setting(hint))
    return settings


settings_of: Callable[[type], dict[str, Setting]] = cache(_settings_of)


def names_in_file(declared: type) -> list[str]:
    return [name for name, one in settings_of(declared).items() if not one.flag or one.flag.in_file]


def read_values(declared: type, values: Mapping[str, Any], place: Place) -> dict[str, Any]:
    place.refuse_unknown(values, names_in_file(declared))
    settings = settings_of(declared)
    return {name: _read(settings[name], value, place, name) for name, value in values.items()}


def converted(value: object, kind: Any, place: Place, name: str) -> Any:
    with suppress(msgspec.ValidationError, OverflowError):
        if not (isinstance(value, float) and isnan(value)):
            return msgspec.convert(value, kind)
    raise place.error(f"{place.title(name)} must be {_wanted(inspect.type_info(kind))}")


def _setting(hint: Any) -> Setting:
    kind, *notes = get_args(hint) if get_origin(hint) is Annotated else (hint,)
    if parse := next(filter(isroutine, notes), None):
        kind = next(iter(signature(parse).parameters.values())).annotation
    elif NoneType in get_args(kind):  # TOML has no such value
        kind = reduce(or_, get_args(kind)[:-1])
    by_type = {type(note): note for note in notes}
    return Setting(kind, by_type.get(msgspec.Meta), parse or (lambda x: x), by_type.get(Flag))


def _read(setting: Setting, value: object, place: Place, name: str) -> Any:
    if (table := setting.table) is None:
        kind, parse = (str, place.path) if setting.kind is Path else (setting.kind, setting.parse)
        limited = kind if setting.limits is None else Annotated[kind, setting.limits]
        value = converted(value, limited, place, name)
        with place.blame(name):
            return parse(value)
    values, place = converted(value, dict, place, name), place.inside(name)
    if table is setting.kind:
        written = read_values(table, values, place)
        with place.blame():
            return table(place=place, written=written, **written)
    if len(named := {composed(name): one for name, one in values.items()}) < len(values):
        raise place.error(f"{place.title()} has a name twice, with its accents typed in two ways")
    return {name: _read(_setting(table), one, place, name) for name, one in named.items()}


def _homes(top: type[Table]) -> dict[str, str]:
    homes: dict[str, str] = {}
    for name, setting in settings_of(top).items():
        if setting.table is not None:
            title = name if setting.table is setting.kind else f"{name}.NAME"
            homes |= dict.fromkeys(names_in_file(setting.table), f"under [{title}]")
    homes.pop("enabled", None)  # many tables have it
    return homes | dict.fromkeys(
        names_in_file(top), "at the top of the file, above the first [table]"
    )


def _wanted(kind: inspect.Type) -> str:
    match kind:
        case inspect.BoolType():
            return "true or false, without quotes"
        case inspect.IntType() | inspect.FloatType():
            noun = "a whole number" if isinstance(kind, inspect.IntType) else "a number"
            least = "" if kind.ge is None else f" from {kind.ge:g}"
            most = "" if kind.le is None else f" to {kind.le:g}"
            return f"{noun}{least}{most}, without quotes"
        case inspect.EnumType() if issubclass(kind.cls, StrEnum):
            return "one of " + ", ".join(f'"{choice}"' for choice in kind.cls)
        case inspect.DictType():
            return "a table"
        case inspect.UnionType(types=(inspect.IntType(), _)):
            return "a whole number, or text in quotes"
        case inspect.UnionType():
            return "text in quotes, or a list of such"
        case _:
            return "text in quotes"
