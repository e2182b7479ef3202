"""Marks and digests that exist must stay readable, so these values never change.

`keyed` and `digest_by_the_manual` follow the docs, and use none of our code.
"""

import hashlib
import math
import struct
import zlib

import numpy as np
import pytest

import markwatch
from markwatch_common.marks import ladder
from markwatch_common.marks.digest import Digest
from markwatch_common.marks.key import mark_bits
from markwatch_common.maths.watson import SENSITIVITY
from markwatch_common.net import wire

KEY = "clé 鍵"
LUMA = (np.arange(120 * 200).reshape(120, 200) ** 2 // 7 % 256).astype(np.uint8)


def keyed(purpose, rows, columns, count):
    seed = purpose + b"\0" + struct.pack(">II", rows, columns) + KEY.encode()
    return hashlib.shake_128(seed).digest(count)


def digest_by_the_manual(luma, run, sequence, time_ns):
    height, width = luma.shape
    signs = keyed(b"markwatch digest signs 1", height, width, luma.size)
    turns = keyed(b"markwatch digest turns 1", height, width, luma.size)
    sums = [0] * 4864
    for index, sample in enumerate(luma.ravel().tolist()):
        (turn,) = struct.unpack_from("<I", turns, 4 * (index // 4864))
        sums[(index + turn) % 4864] += -sample if signs[index // 8] >> index % 8 & 1 else sample
    step = max(1, math.floor(math.sqrt(1.5 * width * height / 4864)))
    facts = (width, height, run, sequence, time_ns, luma.mean(), luma.std())
    body = b"MWDG\1" + struct.pack(">IIQQqff", *facts)
    body += bytes(math.floor(total / step + 0.5) % 256 for total in sums)
    return body + struct.pack(">I", zlib.crc32(body))


def test_the_keys_bits():
    bits = np.packbits(mark_bits(KEY, 2, 3), bitorder="little").tobytes()
    assert bits == keyed(b"markwatch mark 1", 2, 3, 48)
    assert bits[:16].hex() == "54a8a1f08d943ae96031a39df8ea05b7"


@pytest.mark.parametrize(
    ("strength", "levels"),
    [
        (0.25, [0.125, 0.183314562, 0.2595536837, 1.917481731, 25.69407122]),
        (0.5, [0.25, 0.4394645708, 0.7206654746, 9.642022179, 189.032694]),
    ],
)
def test_the_ladders_levels(strength, levels):
    assert ladder.levels(strength)[[0, 1, 2, 10, 30]] == pytest.approx(levels, rel=1e-8)


def test_which_level_carries_which_bit():
    low, high = ladder.levels(0.25)[:2]
    values, bits = np.array([0.0, 0.0, 0.15, 0.15, -0.15, -0.15]), np.array([0, 1] * 3)
    chosen = ladder.nearest_with_bit(values, bits, 0.25)
    assert chosen.tolist() == [low, -low, low, high, -high, -low]


def test_the_ladders_unit_at_each_frequency():
    table = np.rint(1000 * SENSITIVITY.ravel()).astype(">u4").tobytes()
    assert zlib.crc32(table) == 1570295107


def test_a_message():
    parts = [
        b"caf\xc3\xa9",
        b'{"version":1,"kind":"digest","sequence":7,"run":42,"time_ns":9,"strength":0.25}',
        b"payload",
    ]
    header = wire.Header(kind="digest", sequence=7, run=42, time_ns=9, strength=0.25)
    assert wire.pack(wire.Message("café", header, b"payload")) == parts
    assert wire.unpack(parts) == wire.Message("café", header, b"payload")


def test_a_digest_of_version_1():
    stored = digest_by_the_manual(LUMA, run=42, sequence=7, time_ns=-9)
    assert hashlib.sha256(stored).hexdigest()[:32] == "c69a929c1428f7e25e400f7d329c24cc"
    read = Digest.from_bytes(stored)
    assert (read.run, read.sequence, read.time_ns, read.to_bytes()) == (42, 7, -9, stored)
    assert markwatch.measure(LUMA, KEY, digest=stored).psnr_db == 60
