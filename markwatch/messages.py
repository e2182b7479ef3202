"""Lines on standard error: text for people, or JSON for a log collector."""

import json
import logging
import sys
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from enum import StrEnum

from markwatch_common.net.redaction import redact

PACKAGES = ("markwatch", "markwatch_common", "markwatch_receiver", "markwatch_sender")
_RECORD_FIELDS = ("stream", "alarm", "incident")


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


_chosen = LogSettings()
_RANKS = logging.getLevelNamesMapping()


def use_log(chosen: LogSettings) -> None:
    global _chosen
    _chosen = chosen
    for package in PACKAGES:
        logging.getLogger(package).setLevel(chosen.level.upper())


def say(message: str, level: str = "info", **fields: str) -> None:
    """Print one line that carries no URL's password and no control character."""
    if _RANKS[level.upper()] < _RANKS[_chosen.level.upper()]:
        return
    if _chosen.format is LogFormat.JSON:
        time = datetime.now(UTC).isoformat(timespec="milliseconds")
        line = json.dumps({"time": time, "level": level, "message": redact(message), **fields})
    else:
        line = f"markwatch: {printable(redact(message))}"
        if "traceback" in fields:
            line += f"\n{fields['traceback']}"
    sys.stderr.write(f"{line}\n")  # in one piece, since several threads write
    sys.stderr.flush()


def show(lines: Iterable[str]) -> None:
    """Print on standard output, as safely as `say`."""
    text = "\n".join([printable(redact(line)) for line in lines])
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding))


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"


def printable(text: str) -> str:
    """The text with control characters and undecodable bytes written as escapes."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def log_to_stderr() -> None:
    """Show what our own packages log, from INFO up, in the form of `say`."""
    handler = _SayingHandler()
    for package in (*PACKAGES, "uvicorn"):
        logger = logging.getLogger(package)
        logger.handlers = [handler]
        logger.setLevel(logging.INFO)


class _SayingHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        fields = {name: getattr(record, name) for name in _RECORD_FIELDS if hasattr(record, name)}
        if record.exc_info:
            fields["traceback"] = redact(logging.Formatter().formatException(record.exc_info))
        # A terminal that has gone must not end the thread that logs.
        with suppress(OSError):
            say(record.getMessage(), record.levelname.lower(), **fields)
