"""What the sections of a digest of version 3 hold. See docs/reference/digest-format.md."""

import math
import struct
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from markwatch_common.arrays import Floats, Samples
from markwatch_common.errors import DigestError
from markwatch_common.marks import tiles, zones
from markwatch_common.marks.bands import FACTS, facts_from_stored, stored_facts
from markwatch_common.marks.digest import Digest
from markwatch_common.marks.keyed_sums import keyed_signs
from markwatch_common.marks.sections import Section, open_sections
from markwatch_common.marks.tiled_sketch import TiledSketch
from markwatch_common.marks.tiles import TILES
from markwatch_common.marks.zones import ZonedBands
from markwatch_common.runtime.compiled import kernel
from markwatch_common.signalling import Signalling

STEP = math.sqrt(3)
"""The unit of the luma's and the chroma's codes. Rounding to it adds as much error as 54 dB has."""
CHROMA_PARITY = np.indices(TILES).sum(0) % 2
"""Of the rows that a tile's code is made of, so that each field has half of the codes."""

_LUMA_BITS, _SHARE_BITS = 7, 6
_CODES = {Section.FRAME_BANDS: 7, Section.FIELD_BANDS: 2, Section.WOVEN_BANDS: 28}
"""For each field of the bands: in each zone, or for the last in the whole picture."""
_HAS_CODES = np.ones((zones.FIELDS, zones.ZONES), bool)
_HAS_CODES[::2, zones.INNER_ZONES :] = False
_HAS_SHARE = np.ones((*FACTS, zones.ZONES), bool)
_HAS_SHARE[:, :3, zones.INNER_ZONES :] = False
_LEAST_ENERGY = np.tile(np.array([0.03, 0.3], np.float32), FACTS[0])[:, None]
_FACT_BYTES, _SHARE_BYTES = 2 * math.prod(FACTS), int(_HAS_SHARE.sum()) * _SHARE_BITS // 8
_TILE_COUNT = math.prod(TILES)
_SIGNALLING, _MOTIONS = struct.Struct(">HHBBB"), struct.Struct(">HH")
_FIELD_ORDERS = (None, True, False)
_LENGTHS = {
    Section.LUMA: _TILE_COUNT + math.prod(tiles.SUMS) * _LUMA_BITS // 8,
    Section.SIGNALLING: _SIGNALLING.size,
    Section.MOTION: _MOTIONS.size,
    Section.FRAME_BANDS: _FACT_BYTES + _SHARE_BYTES + 7 * int(_HAS_CODES.sum()),
    Section.WOVEN_BANDS: _FACT_BYTES + 28 * zones.FIELDS,
    Section.FIELD_BANDS: 2 * _FACT_BYTES + _SHARE_BYTES + 2 * 2 * int(_HAS_CODES.sum()),
    Section.CHROMA: _TILE_COUNT,
}


class Folding(NamedTuple):
    """The signs with which one digest folds sums into codes. The next digest has others, so the
    error of sampling averages out over frames, even where the picture stands still."""

    bands: Floats
    chroma: Floats

    @classmethod
    def of(cls, digest: Digest, key: str) -> "Folding":
        count, purpose = zones.ZONES * zones.SUMS, b"markwatch digest folds 3" + digest.header()
        size = count + 2 * tiles.STRIPES * _TILE_COUNT
        signs = keyed_signs(key, purpose, (digest.height, digest.width), size).astype("f4")
        return cls(signs[:count].reshape(zones.ZONES, -1), signs[count:].reshape(2, -1, TILES[1]))

    def band_codes(self, sums: Floats, steps: Floats, count: int) -> Floats:
        """Before they are rounded. With one step for each field, the zones are folded into one."""
        folded: Floats = (sums * self.bands).reshape(*steps.shape, -1, count).sum(2)
        return folded / steps[..., None]

    def chroma_codes(self, cb: Floats, cr: Floats) -> Floats:
        """From each plane's `TileSums.sums`."""
        signed = cb * self.chroma[0] + cr * self.chroma[1]
        even, odd = signed.reshape(2, TILES[0], tiles.STRIPES, TILES[1]).sum(2)
        folded: Floats = np.where(CHROMA_PARITY, odd, even)
        return folded / np.float32(STEP * math.sqrt(2 * tiles.STRIPES))


class SentBands(NamedTuple):
    facts: Floats
    """As `ZonedBands.facts`. Woven bands have one zone, the whole picture."""
    codes: Samples
    """As (fields, zones, codes)."""

    @property
    def steps(self) -> Floats:
        return _steps(self.facts, self.codes.shape[2])


@dataclass(frozen=True, slots=True)
class Contents:
    """An opened digest. Each part is None where the digest lacks its section."""

    sections: dict[int, bytes] = field(repr=False)

    @classmethod
    def of(cls, digest: Digest, key: str) -> "Contents | None":
        """None if it was sealed with another key."""
        if (sections := open_sections(digest, key)) is None:
            return None
        for kind, length in _LENGTHS.items():
            if (found := len(sections.get(kind, b""))) != length and kind in sections:
                name = kind.name.lower()
                raise DigestError(f"the digest's section {name} has {found} bytes, not {length}")
        return cls(sections)

    @property
    def luma(self) -> tuple[Samples, Samples] | None:
        """The thumbnail, and the codes times two, so that they wrap as bytes do."""
        if (body := self.sections.get(Section.LUMA)) is None:
            return None
        thumbnail = np.frombuffer(body, np.uint8, _TILE_COUNT).reshape(TILES)
        return thumbnail, _from_bits(body[_TILE_COUNT:], _LUMA_BITS)

    @property
    def signalling(self) -> Signalling | None:
        body = self.sections.get(Section.SIGNALLING)
        return None if body is None else _read_signalling(body)

    @property
    def motions(self) -> tuple[float, float] | None:
        """Into this frame and into the one before, in grey levels. A run's first frame has none."""
        if (body := self.sections.get(Section.MOTION)) is None:
            return None
        now, before = _MOTIONS.unpack(body)
        return now / 256, before / 256

    @property
    def has_fields(self) -> bool:
        return Section.FIELD_BANDS in self.sections

    def bands(self, kind: Section, parity: int = 0) -> SentBands | None:
        if (body := self.sections.get(kind)) is None:
            return None
        count, pictures = _CODES[kind], 2 if kind is Section.FIELD_BANDS else 1
        stored = np.frombuffer(body, ">u2", math.prod(FACTS), parity * _FACT_BYTES).reshape(FACTS)
        rest = body[pictures * _FACT_BYTES :]
        if kind is Section.WOVEN_BANDS:
            codes = np.frombuffer(rest, np.uint8).reshape(zones.FIELDS, 1, count)
            return SentBands(_zoned_facts(stored, None), codes)
        codes = np.zeros((*_HAS_CODES.shape, count), np.uint8)
        listed = np.frombuffer(rest, np.uint8, offset=_SHARE_BYTES).reshape(pictures, -1, count)
        codes[_HAS_CODES] = listed[parity]
        return SentBands(_zoned_facts(stored, rest[:_SHARE_BYTES]), codes)

    @property
    def chroma_codes(self) -> Samples | None:
        body = self.sections.get(Section.CHROMA)
        return None if body is None else np.frombuffer(body, np.uint8).reshape(TILES)


def sections_of(
    sketch: TiledSketch, folding: Folding, motions: tuple[float, float] | None
) -> dict[int, bytes]:
    luma = _low_bytes(sketch.luma.thumbnail) + _to_bits(sketch.luma.sums / STEP, _LUMA_BITS)
    sections: dict[int, bytes] = {Section.LUMA: luma}
    if sketch.signalling is not None:
        sections[Section.SIGNALLING] = _signalling_bytes(sketch.signalling)
    if motions is not None:
        sections[Section.MOTION] = _MOTIONS.pack(*(round(256 * one) for one in motions))
    kind = Section.WOVEN_BANDS if sketch.field_bands else Section.FRAME_BANDS
    sections[kind] = _band_bytes(kind, [sketch.frame_bands], folding)
    if sketch.field_bands:
        kind = Section.FIELD_BANDS
        sections[kind] = _band_bytes(kind, sketch.field_bands, folding)
    if sketch.chroma:
        codes = folding.chroma_codes(*(plane.sums for plane in sketch.chroma))
        sections[Section.CHROMA] = _low_bytes(codes)
    return sections


def _band_bytes(kind: Section, pictures: Sequence[ZonedBands], folding: Folding) -> bytes:
    """The two fields of a frame are so alike that they have their zones' shares in common."""
    stored = [stored_facts(one.facts.sum(2)) for one in pictures]
    shares, count = None, _CODES[kind]
    if kind is not Section.WOVEN_BANDS:
        parts = sum(one.facts for one in pictures) + np.float32(1e-20)
        roots = np.sqrt(parts / parts.max(2, keepdims=True))
        shares = _to_bits(roots[_HAS_SHARE] * (2**_SHARE_BITS - 1), _SHARE_BITS)
    body = b"".join(one.tobytes() for one in stored) + (shares or b"")
    for one, facts in zip(pictures, stored, strict=True):
        codes = folding.band_codes(one.sums, _steps(_zoned_facts(facts, shares), count), count)
        body += _low_bytes(codes if shares is None else codes[_HAS_CODES])
    return body


def _zoned_facts(stored: np.ndarray, shares: bytes | None) -> Floats:
    facts: Floats = facts_from_stored(stored).astype(np.float32)[..., None]
    if shares is None:
        return facts
    parts = np.zeros(_HAS_SHARE.shape, np.float32)
    parts[_HAS_SHARE] = _from_bits(shares, _SHARE_BITS)
    parts *= parts
    parts /= np.maximum(parts.sum(2, keepdims=True), 1)
    return facts * parts


def _steps(facts: Floats, count: int) -> Floats:
    """About a fortieth of a usual sum. A flat zone gets room for noise from the picture's mean."""
    energies = np.empty((zones.FIELDS, facts.shape[2]), np.float32)
    energies[::2], energies[1::2] = facts[:, :3].sum(1), facts[:, 3]
    energies += (energies.sum(1, keepdims=True) + _LEAST_ENERGY) / facts.shape[2]
    return np.sqrt(energies / count) / np.float32(40)


def _signalling_bytes(said: Signalling) -> bytes:
    aspect = (said.sample_aspect or Fraction(0)).limit_denominator(4096)
    ratio = aspect.as_integer_ratio() if 0 < aspect < 16 else (0, 0)
    order = _FIELD_ORDERS.index(said.top_field_first)
    return _SIGNALLING.pack(*ratio, order, said.matrix, said.transfer)


@lru_cache(maxsize=64)
def _read_signalling(body: bytes) -> Signalling:
    width, height, order, matrix, transfer = _SIGNALLING.unpack(body)
    top_field_first = _FIELD_ORDERS[order] if order < len(_FIELD_ORDERS) else None
    aspect = Fraction(width, height) if width and height else None
    return Signalling(aspect, top_field_first, matrix, transfer)


def _low_bytes(values: Floats) -> bytes:
    return np.rint(values).astype(np.int64).astype(np.uint8).tobytes()


def _to_bits(values: Floats, bits: int) -> bytes:
    """The low bits of each rounded value, back to back, the most significant first."""
    return _packed(np.frombuffer(_low_bytes(values), np.uint8), bits).tobytes()


def _from_bits(data: bytes, bits: int) -> Samples:
    """Each value in the high bits of a byte."""
    return _unpacked(np.frombuffer(data, np.uint8), bits)


@kernel
def _packed(values: Samples, bits: int) -> Samples:
    data, waiting, count, at = np.empty(len(values) * bits // 8, np.uint8), 0, 0, 0
    for value in values:
        waiting, count = (waiting << bits | value & (2**bits - 1)) & 0xFFFF, count + bits
        if count >= 8:
            data[at], count, at = waiting >> (count - 8), count - 8, at + 1
    return data


@kernel
def _unpacked(data: Samples, bits: int) -> Samples:
    values, waiting, count, at = np.empty(8 * len(data) // bits, np.uint8), 0, 0, 0
    for n in range(len(values)):
        if count < bits:
            waiting, count, at = (waiting << 8 | data[at]) & 0xFFFF, count + 8, at + 1
        count -= bits
        values[n] = waiting >> count << (8 - bits)
    return values
