"""The sealed part of a digest of version 2: what would show the picture, and so is encrypted."""

import math
from dataclasses import dataclass

import numpy as np

from markwatch_common.arrays import Floats, Samples
from markwatch_common.marks import bands
from markwatch_common.marks.digest import SEALED_BYTES, THUMBNAIL, Digest
from markwatch_common.marks.key import keyed_bytes

_LAYOUT = np.dtype(
    [
        ("check", ">u4"),
        ("motions", ">u2", 2),
        ("facts", ">u2", bands.FACTS),
        ("thumbnail", "u1", THUMBNAIL),
        ("codes", "u1", bands.CODES),
    ]
)
_SIGN_BYTES = bands.FOLDS * bands.CODES[1] // 8
_CODES_AT = SEALED_BYTES - math.prod(bands.CODES)
_SIGNS: Floats = 1 - 2 * np.unpackbits(
    np.arange(256, dtype=np.uint8)[:, None], 1, bitorder="little"
).astype("f4")
_UNKNOWN = 0xFFFF
_MOTION_UNIT = 1 / 256


@dataclass(frozen=True)
class Unsealed:
    motions: tuple[float, float] | None
    """Into this frame and into the one before, in grey levels. A run's first frame has none."""
    facts: Floats
    thumbnail: Samples
    codes: Samples
    signs: Floats
    """With which the bands' sums were folded into `codes`."""


def seal(
    digest: Digest,
    key: str,
    motions: tuple[float, float] | None,
    thumbnail: Floats,
    frame_bands: bands.Bands,
) -> bytes:
    """The `sealed` of a digest that has all else."""
    signs, pad = _keystream(digest, key)
    record = np.zeros((), _LAYOUT)
    record["motions"] = _UNKNOWN if motions is None else np.rint(np.array(motions) / _MOTION_UNIT)
    record["facts"] = bands.stored_facts(frame_bands.facts)
    record["thumbnail"] = np.rint(thumbnail).clip(0, 255)
    steps = bands.steps_of(bands.facts_from_stored(record["facts"]))
    codes = bands.folded(frame_bands.sums, _signs(signs), steps)
    record["codes"] = np.rint(codes).astype(np.int64) % 256
    return (np.frombuffer(record.tobytes(), np.uint8) ^ pad).tobytes()


def unseal(digest: Digest, key: str) -> Unsealed | None:
    """None if it was sealed with another key."""
    signs, pad = _keystream(digest, key)
    (record,) = (np.frombuffer(digest.sealed, np.uint8, SEALED_BYTES) ^ pad).view(_LAYOUT)
    if record["check"]:
        return None
    now, before = record["motions"].tolist()
    motions = None if now == _UNKNOWN else (now * _MOTION_UNIT, before * _MOTION_UNIT)
    facts = bands.facts_from_stored(record["facts"])
    return Unsealed(motions, facts, record["thumbnail"], record["codes"], _signs(signs))


def unseal_thumbnail(digest: Digest, key: str) -> Samples | None:
    """As `unseal`, for less work."""
    plain = (
        np.frombuffer(digest.sealed, np.uint8, _CODES_AT) ^ _keystream(digest, key)[1][:_CODES_AT]
    )
    return None if plain[:4].any() else plain[-math.prod(THUMBNAIL) :].reshape(THUMBNAIL)


def _keystream(digest: Digest, key: str) -> tuple[Samples, Samples]:
    """The bits of the signs, and the pad."""
    purpose, shape = b"markwatch digest seal 2" + digest.header(), (digest.height, digest.width)
    stream = np.frombuffer(keyed_bytes(key, purpose, shape, _SIGN_BYTES + SEALED_BYTES), np.uint8)
    return stream[:_SIGN_BYTES], stream[_SIGN_BYTES:]


def _signs(stream: Samples) -> Floats:
    return _SIGNS.take(stream, axis=0).reshape(bands.FOLDS, -1)
