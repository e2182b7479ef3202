"""Reads configuration and key files as editors save them, and names the usual mistakes."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from markwatch_common.errors import SettingsError

_MAX_TOML_BYTES = 4 * 2**20
_SMART_QUOTES = re.compile("[‘’“”„]")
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


def read_toml(file: Path, *, reloading: bool) -> dict[str, Any]:
    """No error shows a line of the file, which could hold a key."""
    text = read_text(file, "configuration file", _MAX_TOML_BYTES)
    if reloading and not text:  # as it is for a moment while a program writes it
        raise SettingsError(f"{file} is empty")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise SettingsError(f"{file} is not TOML: {error}{_hint(text, str(error))}") from None


def _hint(text: str, error: str) -> str:
    """The usual causes, for the line that tomllib names."""
    number = re.search(r"at line ([0-9]+)", error)
    line = text.split("\n")[int(number[1]) - 1] if number else text.rpartition("\n")[2]
    if line.startswith("```"):
        return "; remove the lines of ``` that were pasted with it"
    if _SMART_QUOTES.search(line):
        return '; the line has typographic quotes, where TOML needs "'
    if any(character.isspace() and character not in " \t" for character in line):
        return "; the line has a no-break or other special space"
    if "\\" in line:
        return "; put text that has a backslash in 'single quotes'"
    value = line.partition("=")[2].partition("#")[0].strip()
    if value.lower() in ("true", "false", "yes", "no", "on", "off") and "Invalid value" in error:
        return "; write true or false, in small letters"
    if re.fullmatch(r"[+-]?[0-9]+(,[0-9]+)+", value):
        return "; write a number with a decimal point and no comma, as in 3.5 or 1000"
    if re.fullmatch(r"[+-]?[0-9.]+ ?(%|[A-Za-z]{1,7})", value):
        return "; write a number without its unit, and put text in quotes"
    if line.lstrip().startswith("[") and "Expected ']'" in error:
        return '; a name with more than A-Z, 0-9, _ and - needs quotes, as in [streams."car park"]'
    if value and value[0] not in "\"'[{" and re.match("Invalid value|Expected newline", error):
        return '; put text in quotes, as in probe = "london"'
    if "=" in line and not value and "Invalid value" in error:
        return "; there is no value after the ="
    if "=" not in line and "Expected '='" in error:
        return "; a setting is written name = value, and a comment begins with #"
    return ""
