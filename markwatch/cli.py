"""The `markwatch` command: gathers the commands, and turns errors into a line and a status."""

import importlib
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, Any

import typer
from typer.core import TyperArgument, TyperCommand

from markwatch.messages import log_to_stderr, say, timed_lines
from markwatch_common.errors import MarkwatchError, SettingsError
from markwatch_common.runtime.allocator import reuse_freed_memory

# Each is a function in the module of the same name under markwatch.commands, in --help's order.
_DAEMONS = ("tap", "send", "receive", "wall", "relay")
_COMMANDS = (
    "demo",
    *_DAEMONS,
    "embed",
    "measure",
    "verify",
    "compare",
    "inspect",
    "report",
    "keygen",
)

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
    except MarkwatchError as error:
        say(str(error), "error")
        return _WRONG_USAGE if isinstance(error, SettingsError) else _FAILED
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
    for name in _COMMANDS:
        command = getattr(importlib.import_module(f"markwatch.commands.{name}"), name)
        summary = (command.__doc__ or "").partition("\n")[0]  # typer's own is cut off with "..."
        app.command(name, cls=_Command, short_help=summary)(command)
    return app


class _Command(TyperCommand):
    """Plain help. typer's own shows `{FILE...}...`, `<list[str]>` and `[1<=x<=1024]`."""

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        arguments = [one for one in self.params if isinstance(one, TyperArgument)]
        return ["[OPTIONS]", *(_name(a) if a.required else f"[{_name(a)}]" for a in arguments)]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        arguments, options = [], []
        for one in self.get_params(ctx):
            if isinstance(one, TyperArgument):
                arguments.append((_name(one), one.help))
            elif record := one.get_help_record(ctx):
                text = record[1].replace("<=x<=", " to ").replace("x>=", "at least ")
                options.append((record[0].replace("<", "").replace(">", ""), text))
        for title, rows in (("Arguments", arguments), ("Options", options)):
            if rows:
                with formatter.section(title):
                    formatter.write_dl(rows)


def _name(argument: TyperArgument) -> str:
    return str(argument.metavar).strip("[]")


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
