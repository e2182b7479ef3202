"""Makes flags of declared settings, and holds the options that several commands share."""

from pathlib import Path
from typing import Annotated, Any, get_args

import typer

from markwatch.configuration.settings import EFFORT_HELP as EFFORT_HELP
from markwatch.configuration.settings import SOURCE_HELP as SOURCE_HELP
from markwatch.configuration.settings import Tap
from markwatch.configuration.table import Table, settings_of
from markwatch.messages import LogLevel
from markwatch_common.terms import Method


def flag_types(table: type[Table]) -> dict[str, Any]:
    """The annotation, for typer, of each setting that has a flag. None is a flag not given."""
    types = {}
    for name, setting in settings_of(table).items():
        if setting.flag is not None:
            kind = list[str] if list[str] in get_args(setting.kind) else setting.kind
            types[name] = Annotated[kind | None, _flag(table, name)]
    return types


def _flag(table: type[Table], name: str) -> Any:
    setting, default = settings_of(table)[name], getattr(table, name)
    flag, limits, dashed = setting.flag, setting.limits, name.replace("_", "-")
    assert flag is not None
    if flag.name and not flag.name.startswith("-"):
        return typer.Argument(metavar=flag.metavar, help=flag.help)
    return typer.Option(
        flag.name or (f"--{dashed}/--no-{dashed}" if setting.kind is bool else f"--{dashed}"),
        metavar=flag.metavar,
        help=f"{flag.help} By default {default}." if default else flag.help,
        min=limits.ge if limits else None,
        max=limits.le if limits else None,
    )


KeyOption = Annotated[str | None, _flag(Tap, "key")]
KeyFileOption = Annotated[Path | None, _flag(Tap, "key_file")]
LogLevelOption = Annotated[LogLevel | None, _flag(Tap, "log_level")]
CurveSecretOption = Annotated[Path | None, _flag(Tap, "curve_secret")]
CurveAllowOption = Annotated[Path | None, _flag(Tap, "curve_allow")]
CurveServerOption = Annotated[Path | None, _flag(Tap, "curve_server")]
StrengthOption = Annotated[
    float, typer.Option("--strength", metavar="A", help="The mark's strength; same at both ends.")
]
MethodOption = Annotated[
    Method, typer.Option("--method", help="How to estimate; auto picks the best.")
]
JsonOption = Annotated[
    bool, typer.Option("--json", help="Print JSON Lines, one object for each result.")
]
