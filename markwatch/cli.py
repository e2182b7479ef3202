"""The `markwatch` command: gathers the commands, and turns errors into a line and a status."""

import importlib
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated

import typer

from markwatch.messages import log_to_stderr, say, timed_lines
from markwatch_common.errors import MarkwatchError, SettingsError
from markwatch_common.runtime.allocator import reuse_freed_memory

# Each is a function in the module of the same name under markwatch.commands.
COMMANDS: list[str] = [
    # in the order that --help shows them
    "demo",
    "tap",
    "send",
    "receive",
    "relay",
    "embed",
    "measure",
    "compare",
    "inspect",
    "report",
    "keygen",
]

_DAEMONS = ("tap", "send", "receive", "relay")

_FAILED = 1
_WRONG_USAGE = 2
_INTERRUPTED = 130


def main() -> None:
    # Frames are spread over the cores; a BLAS pool under each would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    reuse_freed_memory()
    # Pillow warns of odd metadata and of sizes below our own limit. Neither harms a measurement.
    warnings.filterwarnings("ignore", module=r"PIL\.")
    log_to_stderr()
    sys.exit(run(sys.argv[1:]))


def run(arguments: Sequence[str]) -> int:
    """Run one command line, and return its exit status."""
    is_daemon = bool(arguments) and arguments[0] in _DAEMONS and "--check" not in arguments
    with timed_lines(wanted=is_daemon):
        return _run(arguments)


def _run(arguments: Sequence[str]) -> int:
    try:
        status = build_app()(list(arguments) or ["--help"], "markwatch", standalone_mode=False)
    except typer.TyperException as error:
        say(" ".join(error.format_message().split()), "error")
        return _WRONG_USAGE
    except SettingsError as error:
        say(str(error), "error")
        return _WRONG_USAGE
    except MarkwatchError as error:
        say(str(error), "error")
        return _FAILED
    except (KeyboardInterrupt, typer.Abort):
        return _INTERRUPTED
    return status if isinstance(status, int) else 0


def build_app() -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        pretty_exceptions_enable=False,  # they print local variables, the key among them
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_markwatch)
    for name in COMMANDS:
        app.command(name)(getattr(importlib.import_module(f"markwatch.commands.{name}"), name))
    return app


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"markwatch {version('markwatch')}")
        raise typer.Exit


def _markwatch(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Measure the picture quality that a broadcast chain loses, without the original."""
