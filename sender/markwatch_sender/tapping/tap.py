"""Makes the digest of each frame that passes."""

import logging
import threading
import time
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np

from markwatch_common.errors import MediaError
from markwatch_common.marks.digest import Digest
from markwatch_common.marks.digester import AnySketch, Digester
from markwatch_common.marks.sound_fingerprint import FingerprintPiece
from markwatch_common.maths.fingerprint import warm_up_fingerprints
from markwatch_common.maths.sound_faults import warm_up_sound_faults
from markwatch_common.media.decoding.frame import Frame
from markwatch_common.media.delivery.pieces import Gap
from markwatch_common.media.picture import Picture
from markwatch_common.net.wire import new_run
from markwatch_common.runtime.backoff import LogThrottle
from markwatch_common.runtime.parallel import ordered_map
from markwatch_common.signalling import Signalling
from markwatch_common.terms import DIGEST_VERSION
from markwatch_sender.marking.sound_prints import SoundPrints
from markwatch_sender.tapping.numbering import Numbering

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class TapStatus:
    frames_digested: int = 0
    digest_bytes: int = 0
    frames_damaged: int = 0
    """Of those that were digested."""
    frames_failed: int = 0
    last_time_ns: int | None = None


@dataclass(frozen=True)
class _NumberedFrame:
    frame: Frame | Picture
    sequence: int
    frame_seconds: float
    time_ns: int
    digester: Digester
    sound: FingerprintPiece | None

    @property
    def damage(self) -> Gap | None:
        return self.frame.damage if isinstance(self.frame, Frame) else None


class Tap:
    """One stream. Any thread may read `status`, and replace `key` and `digest_version`."""

    def __init__(
        self, key: str, *, digest_version: int = DIGEST_VERSION, threaded: bool = True
    ) -> None:
        """Unless `threaded`, all is done on the caller's thread, and `stop` waits for a frame."""
        self.key = key
        self.digest_version = digest_version
        self._threaded = threaded
        self.status = TapStatus()

    def digests(
        self, frames: Iterable[Frame | Picture], *, live: bool, stop: threading.Event | None = None
    ) -> Generator[Digest, None, None]:
        """One run, as fast as the frames come. An unreadable one is counted and left out."""
        log_throttle, run = LogThrottle(), self._numbered(frames, live)
        if self._threaded:
            sketched = ordered_map(_sketch, run, stop=stop, is_small=_is_small)
        else:
            sketched = (
                _sketch(one) for one in takewhile(lambda _: not (stop and stop.is_set()), run)
            )
        with closing(sketched) as results:
            for numbered, sketch in results:
                status = self.status
                if isinstance(sketch, str):
                    self.status = replace(status, frames_failed=status.frames_failed + 1)
                    if log_throttle.allows(sketch):
                        _log.warning("%s", sketch)
                    continue
                digest = numbered.digester.digest(
                    sketch,
                    sequence=numbered.sequence,
                    time_ns=numbered.time_ns,
                    frame_seconds=numbered.frame_seconds,
                    sound=numbered.sound,
                )
                self.status = replace(
                    status,
                    frames_digested=status.frames_digested + 1,
                    digest_bytes=status.digest_bytes + len(digest.to_bytes()),
                    frames_damaged=status.frames_damaged + (numbered.damage is not None),
                    last_time_ns=time.time_ns(),
                )
                yield digest

    def _numbered(self, frames: Iterable[Frame | Picture], live: bool) -> Iterator[_NumberedFrame]:
        run, numbering, prints = new_run(), Numbering(), SoundPrints()
        digester = None
        for frame in frames:
            key, version = self.key, self.digest_version
            if digester is None or (digester.key, digester.version) != (key, version):
                digester = Digester(key, run=run, marked=False, version=version)
            # A recording that starts again follows on at once.
            sequence = numbering.number(frame, time.monotonic() if live else 0.0)
            sound = prints.piece_for(frame, sequence, numbering.frame_seconds)
            yield _NumberedFrame(
                frame, sequence, numbering.frame_seconds, time.time_ns(), digester, sound
            )


def warm_up() -> None:
    """Load the kernels before a live source is opened, or its first digests would come late."""
    digester, plane = Digester("warm-up", run=0, marked=False), np.zeros((144, 144), np.uint8)
    interlaced = Signalling(top_field_first=True)
    digester.digest(digester.sketch(plane, (plane, plane), interlaced), sequence=0, time_ns=0)
    warm_up_fingerprints()
    warm_up_sound_faults()


def _is_small(numbered: _NumberedFrame) -> bool:
    """The core that has just decoded a frame sketches it in half the time."""
    return isinstance(numbered.frame, Frame) and numbered.frame.is_decoded_within(1920, 1088)


def _sketch(numbered: _NumberedFrame) -> tuple[_NumberedFrame, AnySketch | str]:
    """The sketch, or why there is none."""
    frame = numbered.frame
    source = frame.source if isinstance(frame, Frame) else "a picture"
    if numbered.damage is not None and numbered.damage.ours:
        # The chain did not get this damage, so its picture must not be held against it.
        return numbered, f"{source}: leaving out frames whose packets we did not read in time"
    try:
        picture = frame.decode() if isinstance(frame, Frame) else frame
    except MediaError as error:
        return numbered, f"{source}: {error}"
    return numbered, numbered.digester.sketch(picture.luma, picture.chroma, picture.signalling)
