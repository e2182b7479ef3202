"""What the evaluation commands share: their arguments, their tables and their fitted files."""

import argparse
import json
import multiprocessing
import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, TypeVar

from rich.box import MARKDOWN
from rich.console import Console
from rich.progress import track
from rich.table import Table

from markwatch_receiver.estimators.models.parameters import FOLDER, parameters

_Job = TypeVar("_Job")
_Result = TypeVar("_Result")


def parser(description: str | None) -> argparse.ArgumentParser:
    made = argparse.ArgumentParser(description=description)
    made.add_argument("data", type=Path, help="the data folder: docs/development/evaluation.md")
    made.add_argument(
        "--out", type=Path, default=Path("evaluation/out"), help="for plots and work files"
    )
    return made


def on_all_cores(work: Callable[[_Job], _Result], jobs: Sequence[_Job]) -> list[_Result]:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with multiprocessing.get_context("spawn").Pool() as pool:
        results = pool.imap(work, jobs)
        return list(track(results, "", len(jobs), console=Console(stderr=True), transient=True))


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    table = Table(*headings, box=MARKDOWN)
    for row in rows:
        table.add_row(*row)
    Console(width=200, highlight=False, markup=False).print(table)


def save_parameters(name: str, values: dict[str, Any]) -> None:
    (FOLDER / f"{name}.json").write_text(json.dumps(values, indent=2) + "\n")
    parameters.cache_clear()
    print(f"wrote {name}.json")
