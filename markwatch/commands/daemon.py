"""What `send`, `tap` and `receive` share: their flags, --config, --check and the signals."""

import threading
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from inspect import Parameter, Signature
from pathlib import Path
from typing import Annotated, Any

import typer

from markwatch.commands.options import flag_types
from markwatch.commands.reloads import Reloads
from markwatch.commands.signals import stop_on_signals
from markwatch.configuration.settings import Daemon
from markwatch.messages import LogFormat, LogLevel, LogSettings, show, use_log

PORT_SETTINGS = {"bind": "bind", "listen": "listen"}
PORT_SETTINGS |= {"curve": "the CURVE keys", "http": "the token or TLS"}
"""What no reload of a sender or a tap can change, and the log's words for each."""

_CONFIG_HELP = "A TOML file, read again on SIGHUP. Flags override it."
_CHECK_HELP = "Validate and describe the settings, and start nothing."


@dataclass(frozen=True)
class Invocation:
    config: Path | None
    check: bool
    flags: dict[str, Any]
    stop: threading.Event
    reloads: Reloads
    stack: ExitStack
    """Is closed when the command returns."""


def daemon(table: type[Daemon]) -> Callable[[Callable[[Invocation], None]], Callable[..., None]]:
    """Make a command that has a flag for each of the table's."""
    types = flag_types(table) | {
        "config": Annotated[Path | None, typer.Option(metavar="FILE", help=_CONFIG_HELP)],
        "check": Annotated[bool | None, typer.Option("--check", help=_CHECK_HELP)],
    }

    def decorate(run: Callable[[Invocation], None]) -> Callable[..., None]:
        def command(config: Path | None, check: bool | None, **flags: Any) -> None:
            form, level = flags["log_format"] or LogFormat.TEXT, flags["log_level"] or LogLevel.INFO
            use_log(LogSettings(form, level))
            with stop_on_signals() as stop, Reloads(config) as reloads, ExitStack() as stack:
                run(Invocation(config, bool(check), flags, stop, reloads, stack))

        # typer reads a command's flags from these.
        command.__doc__, command.__annotations__ = run.__doc__, types
        command.__signature__ = Signature(  # type: ignore[attr-defined]
            [Parameter(n, Parameter.KEYWORD_ONLY, default=None, annotation=types[n]) for n in types]
        )
        return command

    return decorate


def show_valid(description: Iterable[str]) -> None:
    show([*description, "the settings are valid"])
