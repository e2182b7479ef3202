"""When a cue excuses other pictures and sound than the programme's, and when that has run out."""

from collections.abc import Sequence
from math import inf

from markwatch_common.media.cues import Cue
from markwatch_receiver.causes import MARK_UNREAD, CauseKind
from markwatch_receiver.measurement import Measurement

OVERRUN_SECONDS = 2.0
LONGEST_OPEN_SECONDS = 300.0
"""Of a break whose cue states no length. A lost return cue must not excuse everything after it."""

_EARLY_SECONDS = 0.5  # a splicer cuts at the nearest key frame
_BACK_SECONDS = 2.0  # of the programme, which end a break that has no length
_ROUNDING_SECONDS = 0.001
_FROM_THE_MARK = ("method", "psnr_db", "psnr_low_db", "psnr_high_db", "watson_distance", "dmos")


class AdvertBreaks:
    """For one stream. All times are on the clock of its frames, which must come in order."""

    def __init__(self) -> None:
        self._restart()

    def _restart(self) -> None:
        self._seconds = self._returned_at = -inf
        self._advert_at: float | None = None
        self._due_back: float | None = None
        self._back_since: float | None = None

    def end_of_break(self, cues: Sequence[Cue], seconds: float | None) -> float | None:
        """When the programme is due back. None unless a break excuses this moment."""
        if seconds is None or not cues:
            return None
        end = max(
            (self._end(cue) for cue in cues if cue.start_seconds - _EARLY_SECONDS <= seconds),
            default=-inf,
        )
        return end if seconds - end < OVERRUN_SECONDS - _ROUNDING_SECONDS else None

    def follow(self, found: Measurement, seconds: float, end: float | None) -> Measurement:
        """Takes each frame's measurement, and what `end_of_break` gave for it."""
        if seconds < self._seconds:  # the source was opened again
            self._restart()
        self._seconds = seconds
        if found.digest == "advert_break":
            self._advert_at, self._due_back, self._back_since = seconds, end, None
        elif found.digest == "matched":
            self._note_programme(seconds)
        elif found.digest == "wrong_content" and self._due_back is not None:
            return found.explained(CauseKind.BREAK_OVERRUN(seconds - self._due_back))
        elif found.estimated and not found.damaged and end is None:
            self._due_back = None
        return found if end is None else found.but(_is_in_break=True)

    def _end(self, cue: Cue) -> float:
        if cue.duration_seconds is not None:
            return cue.start_seconds + cue.duration_seconds
        is_over = cue.start_seconds < self._returned_at <= self._seconds
        return -inf if is_over else cue.start_seconds + LONGEST_OPEN_SECONDS

    def _note_programme(self, seconds: float) -> None:
        self._due_back = None
        self._back_since = seconds if self._back_since is None else self._back_since
        if self._advert_at is not None and seconds - self._back_since >= _BACK_SECONDS:
            self._returned_at, self._advert_at = self._advert_at, None


def excusing_the_mark(found: Measurement) -> Measurement:
    """An advert has no watermark. So none is missed, and its absence is not read as fading."""
    if found.mark == "present" or not found.estimated:
        return found
    if found.method == "picture":
        found = found.but(**dict.fromkeys(_FROM_THE_MARK))
    found = found.without_causes(*MARK_UNREAD, CauseKind.BEACON_GONE).but(mark="unknown")
    return found if found.digest else found.explained(CauseKind.MARK_IN_BREAK())
