"""Makes digests."""

from dataclasses import replace
from typing import TypeAlias

import numpy as np

from markwatch_common.arrays import Floats, Samples
from markwatch_common.marks.digest import Digest
from markwatch_common.marks.digest_contents import Folding, sections_of
from markwatch_common.marks.digest_encryption import seal
from markwatch_common.marks.sections import Section, seal_sections
from markwatch_common.marks.sketch import Sketch, sketch_of
from markwatch_common.marks.sound_fingerprint import FingerprintPiece, seal_sound, state_bytes
from markwatch_common.marks.tiled_sketch import Chroma, TiledSketch, tiled_sketch
from markwatch_common.marks.tiles import has_tiles
from markwatch_common.signalling import Signalling
from markwatch_common.terms import DIGEST_VERSION

AnySketch: TypeAlias = Sketch | TiledSketch


class Motion:
    """How much a video's frames change, from their sketches in order."""

    def __init__(self) -> None:
        self._spots: Floats | None = None
        self._last: float | None = None

    def step(self, spots: Floats) -> tuple[float, float] | None:
        """Into this frame, and into the one before."""
        before, self._spots = self._spots, spots
        if before is None:
            return None
        now = min(float(np.abs(spots - before).mean()), 255)
        last, self._last = self._last, now
        return now, now if last is None else last


def sketch_for(
    version: int,
    key: str,
    luma: Samples,
    chroma: Chroma | None = None,
    signalling: Signalling | None = None,
) -> AnySketch:
    """Most of a digest's work. A picture that is too small for tiles gets version 2."""
    if version > 2 and has_tiles(*luma.shape):
        return tiled_sketch(luma, key, chroma or (), signalling)
    return sketch_of(luma, key)


class Digester:
    """For one run of one stream."""

    def __init__(self, key: str, *, run: int, marked: bool, version: int = DIGEST_VERSION) -> None:
        self.key = key
        self.version = version
        self._run = run
        self._marked = marked
        self._motion = Motion()

    def sketch(
        self, luma: Samples, chroma: Chroma | None = None, signalling: Signalling | None = None
    ) -> AnySketch:
        """Any thread may do it, for frames in any order."""
        return sketch_for(self.version, self.key, luma, chroma, signalling)

    def digest(
        self,
        sketch: AnySketch,
        *,
        sequence: int,
        time_ns: int,
        frame_seconds: float = 0.0,
        sound: FingerprintPiece | None = None,
    ) -> Digest:
        """The frames must come in order."""
        plain = Digest(
            sketch.width,
            sketch.height,
            self._run,
            sequence,
            time_ns,
            float(np.float32(sketch.mean)),
            float(np.float32(sketch.deviation)),
            sketch.codes if isinstance(sketch, Sketch) else b"",
            version=2 if isinstance(sketch, Sketch) else 3,
            marked=self._marked,
            frame_seconds=float(np.float32(frame_seconds)),
        )
        return replace(plain, sealed=self._sealed(plain, sketch, sound))

    def _sealed(self, plain: Digest, sketch: AnySketch, sound: FingerprintPiece | None) -> bytes:
        key = self.key
        if isinstance(sketch, TiledSketch):
            sections = sections_of(sketch, Folding.of(plain, key), self._motion.step(sketch.spots))
            if sound is not None:
                sections[Section.SOUND] = sound.to_bytes()
            if sound is not None and sound.state is not None:
                sections[Section.SOUND_STATE] = state_bytes(sound.state)
            return seal_sections(plain, key, sections)
        detail = sketch.detail
        assert detail is not None
        sealed = seal(plain, key, self._motion.step(detail.spots), detail.thumbnail, detail.bands)
        return sealed if sound is None else sealed + seal_sound(plain, key, sound)


def make_digest(
    luma: Samples,
    key: str,
    *,
    sequence: int,
    time_ns: int,
    run: int = 0,
    version: int = DIGEST_VERSION,
) -> Digest:
    """Of a marked picture that stands alone."""
    digester = Digester(key, run=run, marked=True, version=version)
    return digester.digest(digester.sketch(luma), sequence=sequence, time_ns=time_ns)
