"""The options that several commands share, and how their text is read."""

import codecs
import os
from pathlib import Path
from typing import Annotated

import typer

from common.errors import SettingsError
from common.terms import Method

KEY_VARIABLE = "MARKWATCH_KEY"
SOURCE_HELP = "A picture, a folder of pictures, a video, a URL, or - for standard input."
_MAX_KEY_FILE_BYTES = 65_536

KeyOption = Annotated[
    str | None,
    typer.Option(
        "--key", metavar="KEY", help=f"The mark's key. Also read from {KEY_VARIABLE} or --key-file."
    ),
]
KeyFileOption = Annotated[
    Path | None, typer.Option("--key-file", metavar="FILE", help="A text file that holds the key.")
]
StrengthOption = Annotated[
    float, typer.Option("--strength", metavar="A", help="The mark's strength, alike at both ends.")
]
MethodOption = Annotated[Method, typer.Option("--method", help="The evidence to estimate from.")]
JsonOption = Annotated[
    bool, typer.Option("--json", help="Print JSON Lines, one object for each frame.")
]


def resolve_key(key: str | None, key_file: Path | None) -> str | None:
    """The key from --key, --key-file or the environment, or None where none is given."""
    if key is not None and key_file is not None:
        raise SettingsError("give --key or --key-file, not both")
    if key_file is not None:
        return _read_key_file(key_file)
    if key == "":
        raise SettingsError("--key is empty")
    return key or os.environ.get(KEY_VARIABLE) or None


def require_key(key: str | None, key_file: Path | None) -> str:
    found = resolve_key(key, key_file)
    if found is None:
        raise SettingsError(f"a key is needed: give --key or --key-file, or set {KEY_VARIABLE}")
    return found


def parse_listen(text: str) -> tuple[str, int]:
    """Split HOST:PORT. An IPv6 host is in brackets; with no host it is loopback."""
    host, _, port = text.rpartition(":")
    bracketed = host.startswith("[") and host.endswith("]")
    is_port = port.isascii() and port.isdigit() and len(port) <= 5 and int(port) <= 65_535
    if not is_port or (":" in host and not bracketed):
        raise SettingsError(f'--listen "{text}" is not HOST:PORT, such as 127.0.0.1:8464')
    return (host[1:-1] if bracketed else host) or "127.0.0.1", int(port)


def _read_key_file(path: Path) -> str:
    """Editors add byte-order marks and line ends, and some save UTF-16; none is part of the key."""
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_KEY_FILE_BYTES + 1)
    except OSError as error:
        raise SettingsError(f"cannot read the key file {path}: {error.strerror}") from None
    if len(data) > _MAX_KEY_FILE_BYTES:
        raise SettingsError(f"the key file {path} is over {_MAX_KEY_FILE_BYTES} bytes")
    is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    not_text = SettingsError(f"the key file {path} is not UTF-8, or UTF-16 with a byte-order mark")
    try:
        key = data.decode("utf-16" if is_utf16 else "utf-8-sig").strip("\r\n")
    except UnicodeDecodeError:
        raise not_text from None
    if "\0" in key:
        raise not_text
    if not key:
        raise SettingsError(f"the key file {path} is empty")
    if "\n" in key or "\r" in key:
        raise SettingsError(f"the key file {path} has more than one line")
    return key
