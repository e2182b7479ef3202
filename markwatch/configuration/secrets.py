"""Where the key comes from. Cheap to import."""

import os
import re
import unicodedata
from collections.abc import Callable
from pathlib import Path

from markwatch.configuration.settings import KEY_VARIABLE, Key
from markwatch.configuration.text_files import read_key_file
from markwatch.messages import say
from markwatch_common.errors import SettingsError
from markwatch_common.unicode_form import composed

_NO_KEY = f"a key is needed: give --key or --key-file, or set {KEY_VARIABLE}"

_JOINERS = "\u200c\u200d"  # inside a word, several scripts need them


def resolve_key(key: str | None, key_file: Path | None) -> str | None:
    """The key from --key, --key-file or the environment, or None where none is given."""
    if key is not None and key_file is not None:
        raise SettingsError("give --key or --key-file, not both")
    if key_file is not None:
        return key_from(read_key_file(key_file), str(key_file))
    if key == "":
        raise SettingsError("--key is empty")
    if key is not None:
        return key_from(key, "--key")
    return key_from(os.environ.get(KEY_VARIABLE, ""), KEY_VARIABLE) or None


def key_from(text: str, place: str) -> str:
    """A character that cannot be seen stays a part of the key, since marks were made with it."""
    for index, char in reversed(list(enumerate(text))):
        where = "ends in" if index == len(text) - 1 else "holds" if index else "begins with"
        is_unseen = unicodedata.category(char) in ("Zs", "Zl", "Zp", "Cf", "Cc")
        if is_unseen and (where != "holds" or char not in f" {_JOINERS}"):
            name = f"U+{ord(char):04X} {unicodedata.name(char, '')}".strip()
            say(
                f"the key in {place} {where} {name}, which cannot be seen but is a part of the "
                "key; remove it, unless the other end's key has it too",
                "warning",
            )
            break
    return composed(text)


def required(key: str | None) -> str:
    if key is None:
        raise SettingsError(_NO_KEY)
    return key


def main_key(top: Key) -> str | None:
    """From the flags, or else from the file, or else from the environment."""
    if top.flags.keys() & {"key", "key_file"}:
        return resolve_key(top.flags.get("key"), top.flags.get("key_file"))
    return key_in(top) or resolve_key(None, None)


def key_in(table: Key) -> str | None:
    """The one that this table of the file gives."""
    readers: dict[str, Callable[..., str]] = {
        "key": str,
        "key_file": read_key_file,
        "key_env": _variable,
    }
    if not (given := table.given(*readers)):
        return None
    if len(given) > 1:
        with table.place.blame():
            raise SettingsError(f"give only one of {' and '.join(given)}")
    name, value = given.popitem()
    with table.blame(name):
        if not (key := readers[name](value)):
            raise SettingsError("it is empty")
    return key_from(key, f"{table.place.title(name)} of {table.place.file}")


def _variable(name: str) -> str:
    if "\0" not in name and (key := os.environ.get(name)):
        return key
    # Not echoed unless it looks like a variable's name: it may be the key, in the wrong setting.
    shown = name if re.fullmatch(r"[A-Z][A-Z0-9]*(_[A-Z0-9]+)+", name) else "that it names"
    raise SettingsError(f"the environment variable {shown} is not set, or is empty")
