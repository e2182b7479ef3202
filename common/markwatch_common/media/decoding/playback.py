"""Plays frames that come in bulk, as a segment's or a file's do: at their own rate, and once."""

import time
import zlib
from collections import deque
from typing import NamedTuple

from av.video.frame import VideoFrame

from markwatch_common.media.decoding.frame import Frame, Undecoded

_STILLS_RATE = 25
_MAX_STEP_SECONDS = 10.0
_SPEED = 1.001  # slightly fast, so that a slow clock here never lets a live playlist run away
_MAX_REMEMBERED = 50_000


class Pacer:
    def __init__(self, most_owed_seconds: float = 0.0) -> None:
        self._most_owed_seconds = most_owed_seconds
        self._due: float | None = None
        self._last_seconds = self._owed_seconds = 0.0
        self.behind_seconds = 0.0
        """The time given up since a frame was last on time. A single stall counts for little."""

    def wait(
        self, time_seconds: float | None, origin_seconds: float = 0.0, idle_seconds: float = 0.0
    ) -> None:
        """Until this frame is due. None is for a picture, which has no time.

        `origin_seconds` were spent waiting for the source, which does not put us behind it. They
        are made up, to `most_owed_seconds`, or each request would leave us further from the live
        edge. The `idle_seconds` among them are not: the source had nothing to give in those.
        """
        step = 1 / _STILLS_RATE
        if time_seconds is not None:
            given, self._last_seconds = time_seconds - self._last_seconds, time_seconds
            step = given if given <= _MAX_STEP_SECONDS else step
        now = time.monotonic()
        # After a stall, a little is made up at once and the rest is let go.
        due = now if self._due is None else self._due + step / _SPEED
        owed = min(self._owed_seconds + origin_seconds - idle_seconds, self._most_owed_seconds)
        self._due = max(due, now - 0.25 - owed)
        self._owed_seconds = min(owed, max(now - self._due, 0))
        given_up = min(max(self._due - due - origin_seconds, 0), 0.1)
        self.behind_seconds = (self.behind_seconds + given_up) * (due < now)
        time.sleep(max(self._due - now, 0))


class _PlayedFrame(NamedTuple):
    identity: tuple[int | None, int]
    seconds: float
    """Of all that was played until then."""


class ReplayFilter:
    """Recognises the frames that a live playlist gives again when it is reopened.

    It remembers only those, since an encoder that restarts on a test card repeats its first frames.
    """

    def __init__(self) -> None:
        self._recent: deque[_PlayedFrame] = deque(maxlen=_MAX_REMEMBERED)
        self._earlier: set[tuple[int | None, int]] = set()
        self._window_seconds = self._played_seconds = self._last_seconds = 0.0
        self._was_new, self._was_radio = True, False
        self._radio_seconds = 0.0
        self._group: tuple[int | None, int] = (None, -1)
        """Stands for the frames after the latest key frame, where those were not decoded."""

    def reopened(self, burst_seconds: float) -> None:
        """The playlist has been opened, at most that far from its end."""
        self._earlier = {play.identity for play in self._recent}
        self._window_seconds, self._last_seconds = 2 * burst_seconds, 0.0
        self._radio_seconds = burst_seconds * self._was_radio

    def is_new(self, frame: Frame) -> bool:
        step, self._last_seconds = frame.time_seconds - self._last_seconds, frame.time_seconds
        if frame.format and frame.format.is_radio:  # with no picture to know, all may be old
            self._was_radio = True
            return frame.time_seconds >= self._radio_seconds
        if isinstance(frame.content, Undecoded):
            self._played_seconds += step * self._was_new
            if self._was_new and self._recent and self._recent[-1].identity != self._group:
                self._recent.append(_PlayedFrame(self._group, self._played_seconds))
            return self._was_new
        if not isinstance(frame.content, VideoFrame):
            return True
        plane = frame.content.planes[0]
        middle = plane.height // 2 * plane.line_size
        identity = (frame.content.pts, zlib.crc32(memoryview(plane)[middle : middle + plane.width]))
        if frame.content.key_frame:
            self._group = (identity[0], ~identity[1])
        was_skipped = not frame.content.key_frame and self._group in self._earlier
        self._was_new = identity not in self._earlier and not was_skipped
        if not self._was_new:
            return False
        self._played_seconds += step
        self._recent.append(_PlayedFrame(identity, self._played_seconds))
        while self._recent[0].seconds < self._played_seconds - self._window_seconds:
            self._earlier.discard(self._recent.popleft().identity)
        return True
