"""What goes to standard error: text and progress for people, or JSON for a log collector."""

import json
import logging
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from enum import StrEnum
from functools import partial

from markwatch_common.net.redaction import redact
from markwatch_common.unicode_form import printable as printable

PACKAGES = ("markwatch", "markwatch_common", "markwatch_receiver", "markwatch_sender")
_RECORD_FIELDS = ("stream", "alarm", "incident", "reason")


class LogFormat(StrEnum):
    TEXT = "text"
    JSON = "json"


class LogLevel(StrEnum):
    DEBUG = "debug"
    INFO = "info"
    WARNING = "warning"
    ERROR = "error"


@dataclass(frozen=True)
class LogSettings:
    format: LogFormat = LogFormat.TEXT
    level: LogLevel = LogLevel.INFO


@dataclass
class _Timestamps:
    is_wanted: bool = False
    has_begun: bool = False


_chosen = LogSettings()
_timestamps = _Timestamps()
_RANKS = logging.getLevelNamesMapping()


def use_log(chosen: LogSettings) -> None:
    global _chosen
    _chosen = chosen
    for package in PACKAGES:
        logging.getLogger(package).setLevel(chosen.level.upper())


@contextmanager
def timed_lines(*, wanted: bool) -> Iterator[None]:
    """In this block a line of text begins with the time, unless journald adds its own."""
    _timestamps.is_wanted, _timestamps.has_begun = wanted and not _goes_to_journald(), False
    try:
        yield
    finally:
        _timestamps.is_wanted = False


def _goes_to_journald() -> bool:
    """Children inherit the variable, even where their output goes elsewhere."""
    try:
        stream = os.fstat(sys.stderr.fileno())
    except (AttributeError, OSError, ValueError):
        return False
    return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"


def say(message: str, level: str = "info", **fields: str) -> None:
    """Print one line that carries no URL's password and no control character."""
    if _RANKS[level.upper()] < _RANKS[_chosen.level.upper()]:
        return
    time = datetime.now(UTC).isoformat(timespec="milliseconds")
    if _chosen.format is LogFormat.JSON:
        line = json.dumps({"time": time, "level": level, "message": redact(message), **fields})
    else:
        line = f"markwatch: {printable(redact(message))}"
        # A refusal to start answers the person who typed the command, and is no log.
        _timestamps.has_begun |= level != "error"
        if _timestamps.is_wanted and _timestamps.has_begun:
            line = f"{time.replace('+00:00', 'Z')} {line}"
        if "traceback" in fields:
            line += f"\n{fields['traceback']}"
    sys.stderr.write(f"{line}\n")  # in one piece, since several threads write
    sys.stderr.flush()


def show(lines: Iterable[str]) -> None:
    """Print on standard output, as safely as `say`."""
    text = "\n".join([printable(redact(line)) for line in lines])
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding))


@contextmanager
def progress_bar(doing: str) -> Iterator[Callable[[int | None], None]]:
    """Gives a function to call after each frame, with the total so far as it is known."""
    with _bar(doing, counts=True) as update:
        yield lambda total: update(advance=1, total=total)


@contextmanager
def share_bar(doing: str) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with the share that is done."""
    with _bar(doing, counts=False) as update:
        yield lambda share: update(completed=share, total=1)


@contextmanager
def _bar(doing: str, *, counts: bool) -> Iterator[Callable[..., None]]:
    if not sys.stderr.isatty():
        yield lambda **_: None
        return

    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.TextColumn(doing),
        progress.BarColumn(),
        progress.MofNCompleteColumn() if counts else progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True, soft_wrap=True),
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
    )
    task = bar.add_task(doing, total=None)
    with bar:
        yield partial(bar.update, task)


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"


def log_to_stderr() -> None:
    """Show what our own packages log, from INFO up, in the form of `say`."""
    handler = _StderrHandler()
    for package in (*PACKAGES, "uvicorn"):
        logger = logging.getLogger(package)
        logger.handlers = [handler]
        logger.setLevel(logging.INFO)


class _StderrHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        fields = {name: getattr(record, name) for name in _RECORD_FIELDS if hasattr(record, name)}
        if record.exc_info:
            fields["traceback"] = redact(logging.Formatter().formatException(record.exc_info))
        # A terminal that has gone must not end the thread that logs.
        with suppress(OSError):
            say(record.getMessage(), record.levelname.lower(), **fields)
