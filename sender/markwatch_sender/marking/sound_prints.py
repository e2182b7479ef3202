"""Gives each frame's digest its piece of the sound's fingerprint, and the sound's state."""

import logging
from dataclasses import replace

from markwatch_common.marks.sound_fingerprint import FingerprintPiece, FingerprintQueue
from markwatch_common.maths.sound_faults import StateMeter
from markwatch_common.media.decoding.frame import Frame
from markwatch_common.media.picture import Picture

_log = logging.getLogger(__name__)


class SoundPrints:
    """For one run. Its clock goes on where the source's starts again."""

    def __init__(self) -> None:
        self._queue, self._states = FingerprintQueue(), StateMeter()
        self._has_sound = self._lacks_track = False
        self._last: tuple[int, float, int] | None = None
        self._zero_seconds = 0.0

    def piece_for(
        self, frame: Frame | Picture, sequence: int, frame_seconds: float
    ) -> FingerprintPiece | None:
        """For every frame, in order. None until there has been sound."""
        if isinstance(frame, Picture) or frame.sound is None:
            return None
        if frame.sound.lacks_track and not self._lacks_track:
            _log.warning("%s: %s", frame.source, frame.sound.trouble)
        self._lacks_track = frame.sound.lacks_track
        number, seconds, last_sequence = self._last or (-1, 0.0, sequence)
        self._last = frame.number, frame.time_seconds, sequence
        if frame.number < number:
            away_seconds = (sequence - last_sequence) * frame_seconds
            self._zero_seconds += seconds + away_seconds - frame.time_seconds
        for block in frame.sound.blocks if frame.number != number else ():
            first_seconds = block.start_seconds + block.steps_after_seconds
            self._queue.add(self._zero_seconds + first_seconds, block.steps)
            self._states.add(block.facts, block.start_seconds, block.end_seconds)
            self._has_sound = True
        if not self._has_sound:
            return None
        piece = self._queue.piece_for(self._zero_seconds + frame.time_seconds)
        return replace(piece, state=self._states.state)
