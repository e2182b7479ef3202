"""Compares the received sound with the fingerprint in the digests."""

import math
from collections import deque

from markwatch_common.marks.digest import Digest
from markwatch_common.marks.sound_fingerprint import unseal_sound
from markwatch_common.media.decoding.sound.measured import SoundBlock
from markwatch_receiver.causes import STUTTERS
from markwatch_receiver.estimators.sound import correlation
from markwatch_receiver.estimators.sound.correlation import FAR_SECONDS, WINDOW_SECONDS, Piece
from markwatch_receiver.estimators.sound.picture_clock import PictureClock
from markwatch_receiver.measurement import Measurement
from markwatch_receiver.sound_reading import LipSync

_EVERY_SECONDS = 0.5
_KEPT_SECONDS = 3.0  # for which a figure outlasts a pause
_TRUSTED_SECONDS = 10.0  # for which timestamps stand in for a picture that moves
_FRESH_SECONDS = 1.0
_LIVE_SECONDS = 180  # of the sender's sound that a live stream keeps
_MOST_PIECES = 500  # in one second
_MOST_BLOCKS = 150
_AUDIBLE_DBFS = -50.0  # an encoder may put noise of its own in the place of a softer sound
_OTHER_PICTURE = LipSync(reason="the picture is not that of the digests")
_IN_A_BREAK = LipSync(reason="an advert break is on air")


class SentSound:
    """The digests' pieces of fingerprint, by run and second."""

    def __init__(self, key: str | None, *, live: bool, seconds: float | None = None) -> None:
        self.key, self.live = key, live
        self._most_seconds = max(_LIVE_SECONDS, seconds or 0)
        self._seconds: dict[tuple[int, int], list[Piece]] = {}

    def __bool__(self) -> bool:
        return bool(self._seconds)

    def add_digest(self, digest: Digest) -> None:
        if self.key is None or not (piece := unseal_sound(digest, self.key)) or not piece.steps:
            return
        pieces = self._seconds.setdefault((digest.run, math.floor(piece.first_seconds)), [])
        if len(pieces) < _MOST_PIECES:
            pieces.append((piece.first_seconds, piece.steps))
        if self.live and len(self._seconds) > self._most_seconds:
            del self._seconds[next(iter(self._seconds))]

    def between(self, run: int, start: float, end: float) -> list[Piece]:
        seconds = range(math.floor(start) - 1, math.ceil(end))
        return [piece for second in seconds for piece in self._seconds.get((run, second), ())]


class LipSyncMeter:
    def __init__(self, sent: SentSound) -> None:
        self.sent = sent
        self.figures: list[float] = []
        """All that were found in a recording."""
        self._result = correlation.TOO_LITTLE
        self._found_at = self._now = -math.inf
        self._digest: str | None = None
        self.restart()

    def restart(self) -> None:
        """The frames' clock begins again."""
        self._found_at = self._found_at - self._now if self._found_at > -math.inf else -math.inf
        self._clock = PictureClock()
        self._blocks: deque[SoundBlock] = deque(maxlen=_MOST_BLOCKS)
        self._compared_at = -math.inf
        self._holds_an_advert = False

    def add_frame(
        self, seconds: float, found: Measurement, played: tuple[SoundBlock, ...]
    ) -> LipSync:
        self._blocks += played
        self._now, self._digest = seconds, found.digest if found.estimated else self._digest
        if self._digest in ("wrong_content", "advert_break"):
            self._clock = PictureClock()
            self._blocks.clear()
            self._result = _IN_A_BREAK if self._digest == "advert_break" else _OTHER_PICTURE
            return self._result
        if found.cause(*STUTTERS):
            self._clock, self._result = PictureClock(), LipSync(reason="the picture stutters")
            return self._result
        sync_point, key = found._sync_point, self.sent.key
        if sync_point and key is not None and (piece := unseal_sound(sync_point.digest, key)):
            self._clock.add_frame(seconds, piece.frame_seconds, sync_point)
        if seconds - self._compared_at >= _EVERY_SECONDS:
            self._compared_at = seconds
            self._update(self._compare())
        return self._excused(is_in_break=found._is_in_break)

    def _excused(self, *, is_in_break: bool) -> LipSync:
        """A break may replace the sound alone. What it played says nothing of what follows."""
        if is_in_break and self._result.is_other_sound:
            self._result, self._holds_an_advert = _IN_A_BREAK, True
        elif self._holds_an_advert and not is_in_break:
            self._blocks.clear()
            self._result, self._holds_an_advert = correlation.TOO_LITTLE, False
        return self._result

    def finish(self, rest: tuple[SoundBlock, ...]) -> LipSync:
        """With the sound that outlasts a recording's last frame."""
        self._blocks += (s for s in rest if s.start_seconds < self._now + FAR_SECONDS / 2)
        self._update(self._compare())
        return self._result

    def _update(self, verdict: LipSync) -> None:
        if verdict.seconds is not None:
            self._found_at = self._now
            if not self.sent.live:
                self.figures.append(verdict.seconds)
        is_kept = self._result.seconds is not None and self._now - self._found_at < _KEPT_SECONDS
        if verdict.seconds is not None or verdict.is_other_sound or not is_kept:
            self._result = verdict

    def _compare(self) -> LipSync:
        clock = self._clock
        if (reason := self._why_unmeasurable()) is not None:
            return LipSync(reason=reason)
        end = self._blocks[-1].end_seconds
        window = self._since(end - (seconds := WINDOW_SECONDS))
        if correlation.is_sparse(b"".join(one.steps for one in window)):
            window = self._since(end - (seconds := correlation.LONG_WINDOW_SECONDS))
        if not window:
            return correlation.TOO_LITTLE
        shift = clock.shift_seconds
        received = [(s.start_seconds + s.steps_after_seconds + shift, s.steps) for s in window]
        start = end + shift - seconds
        sent = self.sent.between(clock.run, start - FAR_SECONDS, start + seconds + FAR_SECONDS)
        if not sent:
            return LipSync(reason="the digests have no sound for these frames")
        # Until so much of a live sender's sound has come, a sound that repeats may seem not to.
        verdict = correlation.compare(
            received, sent, start, seconds, WINDOW_SECONDS * self.sent.live
        )
        is_audible = sum(one.peak_dbfs > _AUDIBLE_DBFS for one in window) > len(window) / 10
        is_sure = is_audible and self._now - clock.proven_at < _FRESH_SECONDS
        return correlation.UNCLEAR if verdict.is_other_sound and not is_sure else verdict

    def _since(self, seconds: float) -> list[SoundBlock]:
        since = max(seconds, self._clock.steady_since)
        return [one for one in self._blocks if one.end_seconds > since]

    def _why_unmeasurable(self) -> str | None:
        if not self._blocks or self._blocks[-1].end_seconds < self._now - WINDOW_SECONDS:
            return "there is no sound"
        if self._digest is None:
            return "lip sync needs digests"
        if self._digest == "wrong_key":
            return "the digests cannot be read with this key"
        if not self.sent:
            return "the digests carry no sound"
        if self._now - self._clock.proven_at < _TRUSTED_SECONDS:
            return None
        if self._digest == "matched":
            return "the picture moves too little to be timed"
        return "no digest matches the picture"
