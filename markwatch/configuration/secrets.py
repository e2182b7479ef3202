"""Where the key and the token come from. Cheap to import."""

import os
import unicodedata
from pathlib import Path

from markwatch.configuration.text_files import read_key_file
from markwatch.messages import say
from markwatch_common.errors import SettingsError
from markwatch_common.unicode_form import composed

KEY_VARIABLE = "MARKWATCH_KEY"
TOKEN_VARIABLE = "MARKWATCH_TOKEN"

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


def require_key(key: str | None, key_file: Path | None) -> str:
    found = resolve_key(key, key_file)
    if found is None:
        raise SettingsError(f"a key is needed: give --key or --key-file, or set {KEY_VARIABLE}")
    return found
