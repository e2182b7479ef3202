"""Lines for people, on standard error."""

import logging
import sys

from common.redaction import redact


def say(message: str) -> None:
    """Print one line that carries no URL's password and no control character."""
    print(_line(message), file=sys.stderr, flush=True)


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"


def printable(text: str) -> str:
    """The text with control characters and undecodable bytes written as escapes."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def log_to_stderr() -> None:
    """Show what our own packages log, from INFO up, in the form of `say`."""
    handler = _SayingHandler()
    for package in ("common", "sender", "receiver", "markwatch"):
        logger = logging.getLogger(package)
        logger.handlers = [handler]
        logger.setLevel(logging.INFO)


class _SayingHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())
        if record.exc_info:
            print(redact(logging.Formatter().formatException(record.exc_info)), file=sys.stderr)


def _line(message: str) -> str:
    return f"markwatch: {printable(redact(message))}"
