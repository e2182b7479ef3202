"""Output files that appear whole or not at all, and never in the place of an input."""

import os
import secrets
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from markwatch_common.errors import MediaError, SettingsError
from markwatch_common.media.location import STANDARD_STREAM


def is_stream(name: str) -> bool:
    """Whether what is written there is read at once: standard output, a pipe or a device."""
    path = Path(name)
    return name == STANDARD_STREAM or path.is_fifo() or path.is_char_device()


def check_apart(inputs: Iterable[Path], outputs: Iterable[str]) -> None:
    """Raise SettingsError if an output is an input or another output, by any name."""
    read = {_identity(path) for path in inputs}
    written = set()
    for name in outputs:
        identity = name if name == STANDARD_STREAM else _identity(Path(name))
        if identity in read:
            raise SettingsError(f"{name} is an input, and would be overwritten; name another")
        if identity in written:
            raise SettingsError(f"{name} would be written twice, and the first would be lost")
        written.add(identity)


@contextmanager
def open_output(name: str, *, growing: bool = False) -> Iterator[BinaryIO]:
    """A file that takes its name only when the block succeeds, unless it is `growing`."""
    shown = "standard output" if name == STANDARD_STREAM else name
    try:
        if name == STANDARD_STREAM:
            if sys.stdout.isatty():
                raise SettingsError("standard output is a terminal; pipe it or name a file")
            with open(sys.stdout.fileno(), "wb", closefd=False) as file:
                yield file
        elif growing or is_stream(name):
            with Path(name).open("wb") as file:
                yield file
        else:
            with _replacing(Path(os.path.realpath(name))) as file:
                yield file
    except BrokenPipeError:
        raise MediaError(f"cannot write {shown}: its reader has gone") from None
    except OSError as error:
        raise MediaError(f"cannot write {shown}: {error.strerror}") from None


@contextmanager
def _replacing(path: Path) -> Iterator[BinaryIO]:
    if path.is_dir():
        raise SettingsError(f"{path} is a folder; name a file")
    partial = path.with_name(f".markwatch-{secrets.token_hex(6)}.part")
    try:
        with partial.open("xb") as file:
            yield file
        if path.exists():
            shutil.copymode(path, partial)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _identity(path: Path) -> tuple[int, int] | str:
    try:
        status = path.stat()
    except OSError:
        return os.path.realpath(path)
    return status.st_dev, status.st_ino
