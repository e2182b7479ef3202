"""Marks and digests that exist must stay readable, so these values never change.

`keyed` and the functions `…_by_the_manual` follow the docs, and use none of our code.
"""

import hashlib
import math
import struct
import zlib
from itertools import pairwise

import numpy as np
import pytest

import markwatch
from markwatch_common.marks import beacon, beacon_facts, ladder
from markwatch_common.marks.digest import Digest
from markwatch_common.marks.digest_encryption import unseal
from markwatch_common.marks.digester import make_digest
from markwatch_common.marks.key import mark_bits
from markwatch_common.maths.watson import SENSITIVITY
from markwatch_common.net import wire

KEY = "clé 鍵"
LUMA = (np.arange(120 * 200).reshape(120, 200) ** 2 // 7 % 256).astype(np.uint8)


def keyed(purpose, rows, columns, count):
    seed = purpose + b"\0" + struct.pack(">II", rows, columns) + KEY.encode()
    return hashlib.shake_128(seed).digest(count)


def signs_of(stream):
    return np.array([-1 if byte >> bit & 1 else 1 for byte in stream for bit in range(8)])


def sums_by_the_manual(values, name, count):
    signs = signs_of(keyed(b"markwatch digest signs " + name, *LUMA.shape, values.size // 8 + 1))
    turns = keyed(b"markwatch digest turns " + name, *LUMA.shape, 4 * (values.size // count + 1))
    sums = np.zeros(count)
    for index, value in enumerate(values.ravel().tolist()):
        (turn,) = struct.unpack_from("<I", turns, 4 * (index // count))
        sums[(index + turn) % count] += signs[index] * value
    return sums


def halves(plane, axis):
    low = np.array([0.48296, 0.83652, 0.22414, -0.12941])
    size = plane.shape[axis]
    places = (2 * np.arange((size + 1) // 2)[:, None] + [-1, 0, 1, 2]).clip(0, size - 1)
    taken = np.moveaxis(plane.take(places, axis), axis + 1, -1)
    return taken @ low, taken @ (low[::-1] * [1, -1, 1, -1])


def sealed_by_the_manual(header):
    stream = keyed(b"markwatch digest seal 2" + header, *LUMA.shape, 1008)
    weights = [(0.0174, 0.0059), (0.0320, 0.0143), (0.0434, 0.0244), (0.0457, 0.0313)]
    half, stored_facts, codes = LUMA.astype(float), [], []
    for scale, (straight, diagonal) in enumerate(weights, 1):
        (half, across), (down, both) = (halves(part, 1) for part in halves(half, 0))
        plane, (top, left) = half / 2**scale, np.array(half.shape) // 10
        edges = np.array([across * straight, down * straight, both * diagonal])
        edges = edges[:, top : half.shape[0] - top, left : half.shape[1] - left]
        edges *= np.sqrt(np.abs(edges))
        slopes = np.array([plane[1:, 1:] - plane[:-1, :-1], plane[1:, :-1] - plane[:-1, 1:]])
        v = (slopes**2).sum(0)
        facts = [*(edges**2).mean((1, 2)), v.mean(), *((v / (v + c)).mean() for c in (2, 16, 256))]
        stored_facts.append(np.rint(2048 * np.log2(1 + 4096 * np.array(facts))))
        facts = (2 ** (stored_facts[-1] / 2048) - 1) / 4096
        for field, energy in ((edges, facts[:3].sum() + 0.03), (slopes, facts[3] + 0.3)):
            sums = sums_by_the_manual(field, b"of bands 2", 1280) / math.sqrt(field[0].size)
            folded = (sums * signs_of(stream[:160])).reshape(16, 80).sum(0)
            codes.append(np.rint(folded / (math.sqrt(energy / 80) / 40)) % 256)
        if scale == 2:
            ys, xs = np.arange(10) * len(plane) // 9, np.arange(17) * len(plane[0]) // 16
            thumbnail = [plane[a:b, c:d].mean() for a, b in pairwise(ys) for c, d in pairwise(xs)]
    plain = bytes(4) + b"\xff" * 4 + np.array(stored_facts).astype(">u2").tobytes()
    plain += np.rint(thumbnail).astype("u1").tobytes() + np.array(codes).astype("u1").tobytes()
    return bytes(a ^ b for a, b in zip(plain, stream[160:], strict=True))


def digest_by_the_manual(version, run, sequence, time_ns):
    (height, width), count = LUMA.shape, {1: 4864, 2: 1024}[version]
    facts = (version, width, height, run, sequence, time_ns, LUMA.mean(), LUMA.std())
    header = b"MWDG" + struct.pack(">BIIQQqff", *facts)
    step = max(1, math.floor(math.sqrt(1.5 * width * height / count)))
    sums = sums_by_the_manual(LUMA, b"%d" % version, count)
    body = bytes(math.floor(total / step + 0.5) % 256 for total in sums)
    if version == 2:
        body = struct.pack(">BfH", 1, 0, 848) + body + sealed_by_the_manual(header)
    return header + body + struct.pack(">I", zlib.crc32(header + body))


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
    stored = digest_by_the_manual(1, run=42, sequence=7, time_ns=-9)
    assert hashlib.sha256(stored).hexdigest()[:32] == "c69a929c1428f7e25e400f7d329c24cc"
    read = Digest.from_bytes(stored)
    assert (read.run, read.sequence, read.time_ns, read.to_bytes()) == (42, 7, -9, stored)
    assert markwatch.measure(LUMA, KEY, digest=stored).psnr_db == 60


def test_a_digest_of_version_2():
    stored = digest_by_the_manual(2, run=42, sequence=7, time_ns=-9)
    made = make_digest(LUMA, KEY, run=42, sequence=7, time_ns=-9)
    exact = len(stored) - 848 - 4
    assert (len(stored), zlib.crc32(stored[:exact])) == (1928, 415272476)
    assert made.to_bytes()[:exact] == stored[:exact]
    theirs, ours = unseal(Digest.from_bytes(stored), KEY), unseal(made, KEY)
    assert theirs.motions is ours.motions is None
    assert theirs.facts == pytest.approx(ours.facts, rel=0.001)
    for field in ("thumbnail", "codes"):
        assert np.abs((getattr(theirs, field) - getattr(ours, field)).view("i1")).max() <= 1


def test_a_beacon():
    stream = keyed(b"markwatch beacon 1", 216, 384, 2 * 216 * 384)
    assert stream[:8].hex() == "02d9e22aa0a66dbd"
    word, angles = 51, np.array([0.5, -2.0, 3.0])
    values = [(-1) ** (word & group).bit_count() for group in range(128)]
    values += [math.sqrt(2) * math.cos(a - 2 * math.pi * j / 42) for a in angles for j in range(42)]
    values += [0, 0]
    assert beacon.message_of(word, angles) == pytest.approx(values, abs=1e-6)
    cells = np.array(
        [values[g] * (-1) ** s for g, s in zip(stream[::2], stream[1::2], strict=True)]
    )
    picture = np.kron(np.rint(128 + cells.reshape(216, 384)), np.ones((2, 2))).astype(np.uint8)
    sums = beacon.group_sums(picture, KEY)
    assert beacon.detect_word(sums, beacon_facts.WORDS).word == word
    assert np.angle(beacon.phasors_of(sums)) == pytest.approx(angles, abs=0.1)


def test_what_a_beacon_tells():
    origin = beacon_facts.SourceForm.of_word(51)
    assert (beacon_facts.SIZES[origin.size], origin.limited_range) == ((720, 1280), True)
    assert zlib.crc32(np.array(beacon_facts.SIZES, ">u2").tobytes()) == 3329023207
    angles = beacon_facts.angles_of(beacon_facts.levels_of(LUMA, *LUMA.shape))
    assert angles == pytest.approx([7.008, 19.41, -0.142], abs=0.01)
