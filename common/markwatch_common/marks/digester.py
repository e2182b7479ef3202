"""Makes digests."""

from dataclasses import replace

import numpy as np

from markwatch_common.arrays import Floats, Samples
from markwatch_common.marks.digest import Digest
from markwatch_common.marks.digest_encryption import seal
from markwatch_common.marks.sketch import Sketch, sketch_of
from markwatch_common.marks.sound_fingerprint import FingerprintPiece, seal_sound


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


class Digester:
    """For one run of one stream."""

    def __init__(self, key: str, *, run: int, marked: bool) -> None:
        self.key = key
        self._run = run
        self._marked = marked
        self._motion = Motion()

    def sketch(self, luma: Samples) -> Sketch:
        """Most of the work. Any thread may do it, for frames in any order."""
        return sketch_of(luma, self.key)

    def digest(
        self,
        sketch: Sketch,
        *,
        sequence: int,
        time_ns: int,
        frame_seconds: float = 0.0,
        sound: FingerprintPiece | None = None,
    ) -> Digest:
        """The frames must come in order."""
        assert sketch.detail is not None
        plain = Digest(
            sketch.width,
            sketch.height,
            self._run,
            sequence,
            time_ns,
            float(np.float32(sketch.mean)),
            float(np.float32(sketch.deviation)),
            sketch.codes,
            marked=self._marked,
            frame_seconds=float(np.float32(frame_seconds)),
        )
        detail = sketch.detail
        motions = self._motion.step(detail.spots)
        sealed = seal(plain, self.key, motions, detail.thumbnail, detail.bands[1])
        if sound is not None:
            sealed += seal_sound(plain, self.key, sound)
        return replace(plain, sealed=sealed)


def make_digest(luma: Samples, key: str, *, sequence: int, time_ns: int, run: int = 0) -> Digest:
    """Of a marked picture that stands alone."""
    digester = Digester(key, run=run, marked=True)
    return digester.digest(digester.sketch(luma), sequence=sequence, time_ns=time_ns)
