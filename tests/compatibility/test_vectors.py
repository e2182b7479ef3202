"""Marks and digests that exist must stay readable, so these values never change.

`keyed` and the functions `…_by_the_manual` follow the docs, and use none of our code.
"""

import hashlib
import math
import struct
import zlib
from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
from cryptography.hazmat.primitives.ciphers.aead import AESSIV
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

import markwatch
from markwatch_common.marks import beacon, beacon_facts, ladder
from markwatch_common.marks.digest import Digest
from markwatch_common.marks.digest_encryption import unseal
from markwatch_common.marks.digester import Digester, make_digest
from markwatch_common.marks.key import mark_bits
from markwatch_common.maths.watson import SENSITIVITY
from markwatch_common.net import wire
from markwatch_common.signalling import Signalling

KEY = "clé 鍵"
LUMA = (np.arange(120 * 200).reshape(120, 200) ** 2 // 7 % 256).astype(np.uint8)
WEIGHTS = [(0.0174, 0.0059), (0.0320, 0.0143), (0.0434, 0.0244), (0.0457, 0.0313)]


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
    half, stored_facts, codes = LUMA.astype(float), [], []
    for scale, (straight, diagonal) in enumerate(WEIGHTS, 1):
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
    made = make_digest(LUMA, KEY, run=42, sequence=7, time_ns=-9, version=2)
    exact = len(stored) - 848 - 4
    assert (len(stored), zlib.crc32(stored[:exact])) == (1928, 415272476)
    assert made.to_bytes()[:exact] == stored[:exact]
    theirs, ours = unseal(Digest.from_bytes(stored), KEY), unseal(made, KEY)
    assert theirs.motions is ours.motions is None
    assert theirs.facts == pytest.approx(ours.facts, rel=0.001)
    for field in ("thumbnail", "codes"):
        assert np.abs((getattr(theirs, field) - getattr(ours, field)).view("i1")).max() <= 1


def tile_sums_by_the_manual(plane, name):
    purpose = b"markwatch digest signs of %s 3" % name
    signs = signs_of(keyed(purpose, *plane.shape, plane.size // 8 + 1))[: plane.size]
    ys, xs = np.arange(37) * len(plane) // 36, np.arange(17) * len(plane[0]) // 16
    signed, sums = plane * signs.reshape(plane.shape), np.zeros((2, 36, 16))
    for parity, stripe, x in np.ndindex(sums.shape):
        rows = [y for y in range(ys[stripe], ys[stripe + 1]) if y % 2 == parity]
        part = signed[rows, xs[x] : xs[x + 1]]
        sums[parity, stripe, x] = part.sum() / math.sqrt(part.size)
    return sums


def zones_by_the_manual(luma):
    """What each zone adds to each fact, and its sums."""
    grid = ["bbbbbb", "b0441b", "b0561b", "c2783c", "c2993c", "c2aa3c", "cccccc"]
    percents = (10, 20, 45, 70, 80, 90), (10, 20, 50, 80, 90)
    first = (len(luma) + 1) // 2, 3, (len(luma[0]) + 1) // 2
    signs = signs_of(keyed(b"markwatch digest signs of bands 3", *luma.shape, math.prod(first)))
    signs = signs[: math.prod(first)].reshape(first)
    parts, sums, half = np.zeros((4, 7, 13)), np.zeros((4, 2, 13, 56)), luma.astype(float)
    for scale, (straight, diagonal) in enumerate(WEIGHTS):
        (half, across), (down, both) = (halves(part, 1) for part in halves(half, 0))
        plane, (y, x) = half / 2 ** (scale + 1), np.indices(half.shape)
        row, column = (
            sum(at >= (math.floor if p <= 50 else math.ceil)(p * n / 100) for p in some)
            for at, n, some in zip((y, x), half.shape, percents, strict=True)
        )
        zone = np.array([[int(one, 16) for one in line] for line in grid])[row, column]
        edges = np.array([across * straight, down * straight, both * diagonal]) * (zone < 11)
        edges *= np.sqrt(np.abs(edges))
        slopes = np.array([plane[1:, 1:] - plane[:-1, :-1], plane[1:, :-1] - plane[:-1, 1:]])
        counts = (zone < 11).sum(), slopes[0].size
        slopes = np.pad(slopes, ((0, 0), (1, 0), (0, 1)))
        v = (slopes**2).sum(0)
        for n, fact in enumerate([*edges**2, v, *(v / (v + c) for c in (2, 16, 256))]):
            np.add.at(parts[scale, n], zone, fact / counts[n >= 3])
        for field, arrays in enumerate((edges, slopes)):
            signed = sum(one * signs[y, n, x] for n, one in enumerate(arrays))
            np.add.at(sums[scale, field], (zone, (x + y % 4) % 56), signed / counts[field] ** 0.5)
    return parts, sums


def bands_by_the_manual(pictures, folds, count):
    """The stored facts, the shares and the codes. 28 codes are of the whole picture."""
    zoned = [zones_by_the_manual(one) for one in pictures]
    together = sum(parts for parts, _ in zoned)
    shares = np.rint(63 * np.sqrt(together / together.max(2, keepdims=True)))
    stored, codes = [np.rint(2048 * np.log2(1 + 4096 * parts.sum(2))) for parts, _ in zoned], []
    for facts, (_, sums) in zip(stored, zoned, strict=True):
        read = ((2 ** (facts / 2048) - 1) / 4096)[..., None] * shares**2
        read /= (shares**2).sum(2, keepdims=True)
        for scale, field in np.ndindex(4, 2):
            energy, c = (read[scale, :3].sum(0), 0.03) if field == 0 else (read[scale, 3], 0.3)
            folded = (sums[scale, field] * folds).reshape(13, -1, count).sum(1)
            if count == 28:
                folded, e = folded.sum(0, keepdims=True), np.array([2 * energy.sum() + c])
            else:
                e = energy + (energy.sum() + c) / 13
            codes += list((folded / (np.sqrt(e / count) / 40)[:, None])[: 13 if field else 11].flat)
    kept = [shares[s, n, : 13 if n >= 3 else 11] for s, n in np.ndindex(4, 7)]
    return np.ravel(stored), [] if count == 28 else np.concatenate(kept), np.rint(codes)


def sections_by_the_manual(stored):
    key = HKDF(SHA256(), 32, None, b"markwatch digest seal 3").derive(KEY.encode())
    plain, sections = AESSIV(key).decrypt(stored[52:-4], [stored[:50]]), {}
    while plain:
        kind, length = struct.unpack_from(">BH", plain)
        sections[kind], plain = plain[3 : 3 + length], plain[3 + length :]
    return sections


def assert_packed(data, expected, bits):
    """Gives the bytes that follow the values."""
    length = len(expected) * bits // 8
    spread = np.unpackbits(np.frombuffer(data[:length], "u1")).reshape(-1, bits)
    found = spread @ (1 << np.arange(bits))[::-1]
    gaps = (found - np.rint(expected) + 1) % 2**bits - 1
    assert (np.abs(gaps) <= 1).all()
    assert np.count_nonzero(gaps) <= len(gaps) / 8
    return data[length:]


@pytest.mark.parametrize("top_field_first", [None, False])
def test_a_digest_of_version_3(top_field_first):
    luma = (np.arange(148 * 170).reshape(148, 170) ** 2 // 7 % 256).astype(np.uint8)
    chroma = luma[::2, ::2], luma[1::2, 1::2]
    digester = Digester(KEY, run=42, marked=False)
    sketch = digester.sketch(luma, chroma, Signalling(Fraction(64, 45), top_field_first, 1, 16))
    stored = digester.digest(sketch, sequence=7, time_ns=-9, frame_seconds=0.5).to_bytes()
    assert struct.unpack_from(">4sBIIQQq", stored) == (b"MWDG", 3, 170, 148, 42, 7, -9)
    assert struct.unpack_from(">BfH", stored, 45) == (0, 0.5, len(stored) - 56)
    sections = sections_by_the_manual(stored)
    assert sections[2] == struct.pack(">HHBBB", 64, 45, 0 if top_field_first is None else 2, 1, 16)

    ys, xs = np.arange(10) * 148 // 9, np.arange(17) * 170 // 16
    means = [
        (luma[a:b:2, c:d].mean() + luma[a + 1 : b : 2, c:d].mean()) / 2
        for a, b in pairwise(ys)
        for c, d in pairwise(xs)
    ]
    codes = tile_sums_by_the_manual(luma, b"luma").ravel() / math.sqrt(3)
    assert assert_packed(assert_packed(sections[1], means, 8), codes, 7) == b""

    folds = signs_of(keyed(b"markwatch digest folds 3" + stored[:45], 148, 170, 235))
    signed = sum(
        tile_sums_by_the_manual(plane, b"chroma") * signs
        for plane, signs in zip(chroma, folds[728:].reshape(2, 36, 16), strict=True)
    )
    codes = [signed[(y + x) % 2, 4 * y : 4 * y + 4, x].sum() for y, x in np.ndindex(9, 16)]
    assert assert_packed(sections[7], np.array(codes) / math.sqrt(24), 8) == b""

    mirrored = np.pad(luma.astype(int), ((1, 1), (0, 0)), "reflect")
    between, is_odd = (mirrored[:-2] + mirrored[2:] + 1) // 2, np.arange(148)[:, None] % 2
    fields = [np.where(is_odd == parity, luma, between) for parity in (0, 1)]
    bands = {4: ([luma], 7)} if top_field_first is None else {5: ([luma], 28), 6: (fields, 2)}
    assert set(sections) == {1, 2, 7, *bands}
    for kind, (pictures, count) in bands.items():
        facts, shares, codes = bands_by_the_manual(pictures, folds[:728].reshape(13, 56), count)
        rest = assert_packed(assert_packed(sections[kind], facts, 16), shares, 6)
        assert assert_packed(rest, codes, 8) == b""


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
