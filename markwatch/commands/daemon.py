"""What the daemons share: their flags, --config, --check and the signals."""

import logging
import signal
import sys
import threading
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from inspect import Parameter, Signature
from pathlib import Path
from queue import SimpleQueue
from typing import Annotated, Any

import typer

from markwatch.commands.options import flag_types
from markwatch.commands.signals import handling, stop_on_signals
from markwatch.configuration.settings import Daemon
from markwatch.messages import LogFormat, LogLevel, LogSettings, show, use_log
from markwatch_common.errors import SettingsError

PORT_SETTINGS = {"bind": "bind", "listen": "listen"}
PORT_SETTINGS |= {"curve": "the CURVE keys", "http": "the token or TLS"}
"""What no reload of a sender or a tap can change, and the log's words for each."""

_CONFIG_HELP = "A TOML file, read again on SIGHUP. Flags override it."
_CHECK_HELP = "Validate and describe the settings, and start nothing."
_STARTING_SECONDS = 10.0

_log = logging.getLogger(__name__)


@dataclass
class Invocation:
    config: Path | None
    check: bool
    flags: dict[str, Any]
    stop: threading.Event
    stack: ExitStack
    """Is closed when the command returns."""
    last_reload_successful: bool = True

    def __post_init__(self) -> None:
        """Notes SIGHUP from the start, so that one during start-up is not fatal."""
        self._sighups: SimpleQueue[bool] = SimpleQueue()  # safe to fill from a signal handler
        self._reloading, self._has_reloader = threading.Lock(), threading.Event()
        # On a terminal and with no file to read, the signal means that the terminal has closed.
        if self.config is not None or not sys.stderr.isatty():
            self.stack.enter_context(handling(lambda *_: self._sighups.put(True), signal.SIGHUP))

    def on_sighup(self, reload: Callable[[], list[str]]) -> None:
        """`reload` runs in a thread, and names the changed settings that need a restart."""
        self._reloader = reload
        self._has_reloader.set()
        thread = threading.Thread(target=self._hear_sighups, name="reload", daemon=True)
        thread.start()
        self.stack.callback(thread.join)
        self.stack.callback(self._sighups.put, False)

    def reload(self) -> list[str]:
        """What SIGHUP does, from any thread. A SettingsError has been logged already."""
        if not self._has_reloader.wait(_STARTING_SECONDS):
            raise SettingsError("it is still starting")
        with self._reloading:
            try:
                waiting = self._reloader()
            except SettingsError as error:
                self.last_reload_successful = False
                _log.error("keeping the old settings: %s", error)
                raise
            except Exception as error:  # or every later SIGHUP would go unheard
                self.last_reload_successful = False
                _log.exception("the reload failed")
                raise SettingsError("the reload failed; see the log") from error
            self.last_reload_successful = True
            if waiting:
                _log.warning("a restart is needed to change %s", ", ".join(waiting))
            _log.info("reloaded %s", self.config or "the settings")
            return waiting

    def _hear_sighups(self) -> None:
        while self._sighups.get():
            with suppress(SettingsError):
                self.reload()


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
            with stop_on_signals() as stop, ExitStack() as stack:
                run(Invocation(config, bool(check), flags, stop, stack))

        # typer reads a command's flags from these.
        command.__doc__, command.__annotations__ = run.__doc__, types
        command.__signature__ = Signature(  # type: ignore[attr-defined]
            [Parameter(n, Parameter.KEYWORD_ONLY, default=None, annotation=types[n]) for n in types]
        )
        return command

    return decorate


def show_valid(description: Iterable[str]) -> None:
    show([*description, "the settings are valid"])
