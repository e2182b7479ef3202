"""Prints the results of `measure` and `compare`, as JSON Lines or as a table."""

import json
from collections.abc import Iterable
from os.path import isdir
from typing import TYPE_CHECKING, Any

import typer

from markwatch.commands.text_table import Column, TextTable
from markwatch.messages import progress_bar, say
from markwatch_receiver.figure import Figure

if TYPE_CHECKING:
    from markwatch.comparing.result import Compared
    from markwatch_receiver.engine.results import Measured

_NAME_IN_A_FOLDER = 24


def columns_of(figures: Iterable[Figure]) -> list[Column]:
    """VMAF and its interval lead, where there is one."""
    columns = [Column(f.name, f.heading, f.decimals, f.name.startswith("vmaf")) for f in figures]
    return sorted(columns, key=lambda column: not column.optional)


def print_results(
    results: Iterable["Measured | Compared"], table: TextTable | None, doing: str
) -> None:
    """JSON Lines where there is no table. Exits with status 1 if any result is an error."""
    failed = False
    with progress_bar(doing) as advance:
        for result in results:
            fields = result.as_dict()
            failed |= "error" in fields
            if table is None:
                print(json.dumps(fields), flush=True)
            elif "error" in fields:
                frame = f", frame {fields['frame']}" if fields.get("frame") else ""
                say(f"{fields['source']}{frame}: {fields['error']}")
            else:
                table.add(fields["source"], fields["frame"], _flat(fields))
            advance(result.expected_frames)
    if table is not None:
        table.finish()
    if failed:
        raise typer.Exit(1)


def _flat(fields: dict[str, Any]) -> dict[str, Any]:
    """With each part of a nested field under its figure's name, such as `artifacts.blur`."""
    nested = {name: value for name, value in fields.items() if isinstance(value, dict)}
    return fields | {
        f"{name}.{part}": value[part] for name, value in nested.items() for part in value
    }


def source_width(locations: Iterable[str]) -> int:
    """Room for the longest name that these sources are likely to give."""
    # Unlike Path.is_dir, isdir never raises, even for a URL that is too long for a file's name.
    return max(len(name) + _NAME_IN_A_FOLDER * isdir(name) for name in locations)  # noqa: PTH112
