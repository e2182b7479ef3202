"""The sealed part of a digest of version 3: typed sections, encrypted together with AES-SIV."""

import struct
from collections.abc import Mapping
from enum import IntEnum
from functools import lru_cache

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESSIV
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from markwatch_common.errors import DigestError
from markwatch_common.marks.digest import Digest

_HEAD = struct.Struct(">BH")


class Section(IntEnum):
    """Every one is optional, and a reader skips the types that it does not know."""

    LUMA = 1
    SIGNALLING = 2
    MOTION = 3
    FRAME_BANDS = 4
    WOVEN_BANDS = 5
    FIELD_BANDS = 6
    CHROMA = 7
    SOUND = 8
    SOUND_STATE = 9


def seal_sections(digest: Digest, key: str, sections: Mapping[int, bytes]) -> bytes:
    """The `sealed` of a digest that has all else."""
    plain = b"".join(_HEAD.pack(kind, len(body)) + body for kind, body in sections.items())
    return _cipher(key).encrypt(plain, [digest.description()])


def open_sections(digest: Digest, key: str) -> dict[int, bytes] | None:
    """None if it was sealed with another key."""
    try:
        return split_sections(_cipher(key).decrypt(digest.sealed, [digest.description()]))
    except InvalidTag:
        return None


def split_sections(plain: bytes) -> dict[int, bytes]:
    sections, at = {}, 0
    while at + _HEAD.size <= len(plain):
        kind, length = _HEAD.unpack_from(plain, at)
        at += _HEAD.size + length
        sections[kind] = plain[at - length : at]
    if at != len(plain):
        raise DigestError("the digest is damaged: its last section is cut short")
    return sections


@lru_cache(maxsize=64)
def _cipher(key: str) -> AESSIV:
    """SIV needs no nonce, which two digests with the same header could not be trusted to vary."""
    derivation = HKDF(SHA256(), length=32, salt=None, info=b"markwatch digest seal 3")
    return AESSIV(derivation.derive(key.encode("utf-8", "surrogateescape")))
