"""Reads configuration and key files as editors save them."""

import codecs
from pathlib import Path

from markwatch_common.errors import SettingsError

_MAX_KEY_FILE_BYTES = 65_536
# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, kind: str, max_bytes: int) -> str:
    """The text without its byte-order mark, and with every line end a line feed."""
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise SettingsError(f"cannot read the {kind} {path}: {error.strerror}") from None
    if len(data) > max_bytes:
        raise SettingsError(f"the {kind} {path} is over {max_bytes} bytes")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    not_text = f"the {kind} {path} is not UTF-8, or UTF-16 with a byte-order mark"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise SettingsError(f"{not_text} (see line {line}); save it as UTF-8") from None
    if "\0" in text:
        raise SettingsError(f"{not_text}; save it as UTF-8")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def read_key_file(path: Path) -> str:
    """Spaces around the key are no part of it: Windows's `echo key > file` adds one."""
    key = read_text(path, "key file", _MAX_KEY_FILE_BYTES).strip(" \t\n")
    if not key:
        raise SettingsError(f"the key file {path} is empty")
    if "\n" in key:
        raise SettingsError(f"the key file {path} has more than one line")
    return key
