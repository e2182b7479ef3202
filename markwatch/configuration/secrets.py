"""Where the key and the token come from. Cheap to import."""

import os
from pathlib import Path

from markwatch.configuration.text_files import read_key_file
from markwatch_common.errors import SettingsError
from markwatch_common.unicode_form import composed

KEY_VARIABLE = "MARKWATCH_KEY"
TOKEN_VARIABLE = "MARKWATCH_TOKEN"


def resolve_key(key: str | None, key_file: Path | None) -> str | None:
    """The key from --key, --key-file or the environment, or None where none is given."""
    if key is not None and key_file is not None:
        raise SettingsError("give --key or --key-file, not both")
    if key_file is not None:
        return composed(read_key_file(key_file))
    if key == "":
        raise SettingsError("--key is empty")
    return composed(key or os.environ.get(KEY_VARIABLE, "")) or None


def require_key(key: str | None, key_file: Path | None) -> str:
    found = resolve_key(key, key_file)
    if found is None:
        raise SettingsError(f"a key is needed: give --key or --key-file, or set {KEY_VARIABLE}")
    return found
