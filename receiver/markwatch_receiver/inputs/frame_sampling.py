"""Chooses the frames of a stream that are estimated, where its effort is less than full."""

import math

from av.video.frame import VideoFrame
from msgspec.structs import replace

from markwatch_common.errors import MediaError
from markwatch_common.media.decoding.frame import Frame, Undecoded
from markwatch_common.media.picture import Picture
from markwatch_common.terms import Effort
from markwatch_receiver.inputs.arrival import Arrival
from markwatch_receiver.inputs.balanced_draw import BalancedDraw
from markwatch_receiver.inputs.frame_stats import FrameStats, frame_stats

SAMPLES_A_SECOND = 20**0.5  # about 4.5, but in step with no whole number of frames
LOOK_EVERY = 5  # frames, which is in step with no usual pattern of B-frames
LOOK_SECONDS = 0.45  # at the latest

_USUAL_RATE = 25.0
_KEY_SECONDS = 0.95


class FrameSampler:
    """For one stream, whose frames must come in order."""

    def __init__(self) -> None:
        self._draw = BalancedDraw()
        self._seconds = self._key_seconds = self._look_seconds = -math.inf
        self._unlooked = 0
        self._last_kind: str | None = None
        self._frame_seconds = 1 / _USUAL_RATE

    def sample(self, arrival: Arrival, effort: Effort) -> Arrival:
        """With no more of its picture than that effort needs."""
        content = arrival.content
        if isinstance(content, Frame) and isinstance(content.content, Undecoded):
            self._last_kind, content = None, FrameStats(coded_share=content.content.share)
            return replace(arrival, content=content, effort=Effort.LIGHT, is_estimated=False)
        if effort is Effort.FULL:
            return arrival
        coding = content.coding if isinstance(content, Frame | Picture) else None
        kind = coding.frame_type if coding else None
        is_key, self._last_kind = kind == "I" and self._last_kind != "I", kind
        seconds = self._keep_time(arrival, follows_a_gap=effort is Effort.LIGHT)
        is_looked_at = False
        if effort is Effort.SAMPLED:
            share = min(SAMPLES_A_SECOND * self._frame_seconds, 1)
            is_estimated, is_looked_at = self._draw.picks(coding, share), self._looks(seconds)
        elif is_estimated := is_key or not 0 <= seconds - self._key_seconds < _KEY_SECONDS:
            self._key_seconds = seconds
        # A key frame keeps its picture, since a beacon is heard best in those.
        if not (is_estimated or is_looked_at or is_key):
            is_unreadable = isinstance(content, Frame) and isinstance(content.content, MediaError)
            if _is_decoded(content):
                content = frame_stats(arrival.decode())
            elif effort is Effort.LIGHT and not is_unreadable:
                content = FrameStats()
        return replace(
            arrival,
            content=content,
            effort=effort,
            is_estimated=is_estimated,
            is_looked_at=is_looked_at,
        )

    def _keep_time(self, arrival: Arrival, *, follows_a_gap: bool) -> float:
        sent_ns = arrival.header.time_ns if arrival.header else arrival.arrival_time_ns
        seconds = sent_ns / 1e9 if arrival.time_seconds is None else arrival.time_seconds
        step, self._seconds = seconds - self._seconds, seconds
        if step == math.inf and arrival.format and arrival.format.rate:
            self._frame_seconds = 1 / float(arrival.format.rate)
        elif 0 < step < math.inf and not follows_a_gap:
            self._frame_seconds += (min(step, 1) - self._frame_seconds) / 16
        return seconds

    def _looks(self, seconds: float) -> bool:
        """At the frames that effort full would, so that both judge the same patches."""
        self._unlooked += 1
        if self._unlooked < LOOK_EVERY and 0 <= seconds - self._look_seconds <= LOOK_SECONDS:
            return False
        self._unlooked, self._look_seconds = 0, seconds
        return True


def _is_decoded(content: object) -> bool:
    return isinstance(
        content.content if isinstance(content, Frame) else content, VideoFrame | Picture
    )
