"""The files that hold CURVE keys. docs/guide/security.md gives the format."""

import re
import struct
from pathlib import Path

from zmq.utils import z85

from markwatch.configuration.text_files import read_text
from markwatch_common.errors import SettingsError

PUBLIC = "curve-public"
SECRET = "curve-secret"

_MAX_FILE_BYTES = 2**20
_LINE = re.compile(rf"({PUBLIC}|{SECRET})\s+(\S{{40}})(\s.*)?")


def read_one(path: Path, kind: str) -> bytes:
    key, *others = read_all(path, kind)
    if others:
        raise SettingsError(f"{path} holds {1 + len(others)} keys, where one is wanted")
    return key


def read_all(path: Path, kind: str) -> list[bytes]:
    """No error shows a line, since it could be a secret."""
    keys = []
    for number, text in enumerate(read_text(path, "key file", _MAX_FILE_BYTES).split("\n"), 1):
        line = text.replace("\ufeff", "").strip()  # each of several joined files may have a mark
        if not line or line.startswith("#"):
            continue
        found = _LINE.fullmatch(line)
        if not found or not _is_z85(found[2]) or re.search(f"{PUBLIC}|{SECRET}", found[3] or ""):
            raise SettingsError(
                f'{path}, line {number}: it is not "{kind}" and one key of 40 characters, '
                "as `markwatch keygen` writes"
            )
        if found[1] != kind:
            raise SettingsError(f"{path}, line {number}: it is a {found[1]} key, not a {kind} one")
        keys.append(found[2].encode())
    if not keys:
        raise SettingsError(f"{path} holds no key")
    return keys


def _is_z85(text: str) -> bool:
    try:
        z85.decode(text.encode("ascii"))
    except (KeyError, ValueError, struct.error):
        return False
    return True
