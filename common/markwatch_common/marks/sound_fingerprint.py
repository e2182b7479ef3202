"""The piece of the sound's fingerprint that a digest may carry in its sealed part.

A frame's own sound is often read a second after the frame, so each piece states its own time.
"""

import struct
from collections import deque
from dataclasses import dataclass, field

from markwatch_common.marks.digest import SEALED_BYTES, Digest
from markwatch_common.marks.key import keyed_bytes
from markwatch_common.marks.sections import Section, open_sections
from markwatch_common.maths.fingerprint import STEP_BYTES, STEP_SECONDS
from markwatch_common.maths.sound_faults import SoundState

MAX_STEPS = 33

_TIMES = struct.Struct(">Ih")
_STATE, _CLIPPED_STEPS = struct.Struct(">BHHbBB"), 255
_MOST_BYTES = _TIMES.size + MAX_STEPS * STEP_BYTES
_STALE_SECONDS = 4.0
_AHEAD_SECONDS = 30.0
_MOST_WAITING = 1000


@dataclass(frozen=True)
class FingerprintPiece:
    frame_seconds: float
    """The time of the digest's frame, on a clock that goes on throughout the sender's run."""
    first_seconds: float
    """That of the first step."""
    steps: bytes = field(repr=False)
    state: SoundState | None = field(default=None, compare=False)
    """Version 3 has it in a section of its own."""

    def to_bytes(self) -> bytes:
        frame_ms = round(1000 * self.frame_seconds)
        after_ms = round(1000 * self.first_seconds) - frame_ms
        return _TIMES.pack(frame_ms % 2**32, after_ms) + self.steps


class FingerprintQueue:
    """Deals a fingerprint out to the frames, oldest first."""

    def __init__(self) -> None:
        self._waiting: deque[tuple[float, bytes]] = deque(maxlen=_MOST_WAITING)

    def add(self, first_seconds: float, steps: bytes) -> None:
        if self._waiting:
            start, earlier = self._waiting[-1]
            end = start + len(earlier) // STEP_BYTES * STEP_SECONDS
            if abs(first_seconds - end) < 0.001 and end - start < 1:
                self._waiting[-1] = start, earlier + steps
                return
        if steps:
            self._waiting.append((first_seconds, steps))

    def piece_for(self, seconds: float) -> FingerprintPiece:
        """Slow frames cannot carry it all, and leave out what has grown old."""
        while self._waiting and self._waiting[0][0] < seconds - _STALE_SECONDS:
            self._waiting.popleft()
        if not self._waiting or self._waiting[0][0] > seconds + _AHEAD_SECONDS:
            return FingerprintPiece(seconds, seconds, b"")
        start, steps = self._waiting.popleft()
        if rest := steps[MAX_STEPS * STEP_BYTES :]:
            self._waiting.appendleft((start + MAX_STEPS * STEP_SECONDS, rest))
        return FingerprintPiece(seconds, start, steps[: MAX_STEPS * STEP_BYTES])


def seal_sound(digest: Digest, key: str, piece: FingerprintPiece) -> bytes:
    """What follows the picture's sealed bytes in version 2."""
    return _xor_keystream(digest, key, piece.to_bytes())


def unseal_sound(digest: Digest, key: str) -> FingerprintPiece | None:
    """None if it has no sound. Version 2 with the wrong key, which `unseal` tells, is nonsense."""
    if digest.version > 2:
        plain = (open_sections(digest, key) or {}).get(Section.SOUND, b"")[:_MOST_BYTES]
    else:
        plain = _xor_keystream(digest, key, digest.sealed[SEALED_BYTES:][:_MOST_BYTES])
    if len(plain) < _TIMES.size:
        return None
    frame_ms, after_ms = _TIMES.unpack_from(plain)
    steps = plain[_TIMES.size : len(plain) - len(plain) % STEP_BYTES]
    return FingerprintPiece(frame_ms / 1000, (frame_ms + after_ms) / 1000, steps)


def state_bytes(state: SoundState) -> bytes:
    clipped = min(round(_CLIPPED_STEPS * state.clipped_share**0.5), 255)
    numbers = round(127 * state.correlation), clipped, min(state.dropouts, 255)
    return _STATE.pack(state.channels, state.live, state.dead, *numbers)


def unseal_state(digest: Digest, key: str) -> SoundState | None:
    sections = open_sections(digest, key) if digest.version > 2 else None
    if len(body := (sections or {}).get(Section.SOUND_STATE, b"")) < _STATE.size:
        return None
    channels, live, dead, correlation, clipped, dropouts = _STATE.unpack_from(body)
    return SoundState(
        channels, live, dead, correlation / 127, (clipped / _CLIPPED_STEPS) ** 2, dropouts
    )


def _xor_keystream(digest: Digest, key: str, data: bytes) -> bytes:
    purpose, shape = b"markwatch digest sound 2" + digest.header(), (digest.height, digest.width)
    pad = keyed_bytes(key, purpose, shape, len(data))
    return (int.from_bytes(data) ^ int.from_bytes(pad)).to_bytes(len(data))
