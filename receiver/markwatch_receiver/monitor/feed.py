"""What a stream is, as opposed to how good it is."""

from collections import deque
from dataclasses import dataclass, replace

from markwatch_common.media.carriage import Carriage, Check, Fetching
from markwatch_common.media.decoding.frame import VideoFormat
from markwatch_receiver.inputs.arrival import Arrival

_SPAN_SECONDS = 5.0  # longer than a group of pictures, whose key frame is most of its bytes
_LEAST_SECONDS = 0.9
_MOST_FRAMES = 2000


@dataclass(frozen=True, kw_only=True)
class FeedFacts:
    source: str | None = None
    """A URL without its secrets, or a ZeroMQ address."""
    format: VideoFormat | None = None
    """As it last was."""
    frames_per_second: float | None = None
    """As the video states it, or else as the frames come."""
    bits_per_second: float | None = None
    """Of the video alone, over the last 5 s."""
    input_name: str | None = None
    """The programmes of one multiplex share it."""
    carriage: Carriage | None = None
    """As it last was."""
    carriage_time_ns: int = 0
    failing: frozenset[Check] = frozenset()
    datagram_gap_seconds: float | None = None
    """These two are of the last 5 s."""


class FeedMeter:
    def __init__(self) -> None:
        self.source: str | None = None
        self.input_name: str | None = None
        self._carriages: deque[Carriage] = deque(maxlen=10)
        self._carriage_time_ns = 0
        self._format: VideoFormat | None = None
        self._bytes = 0
        self._offset = 0.0
        self._totals: deque[tuple[float, int]] = deque(maxlen=_MOST_FRAMES)

    def add(self, now: float, frame: Arrival) -> None:
        self.source = frame.address or self.source
        self._format = frame.format
        if frame.carriage is not None:
            self._carriages.append(frame.carriage)
            self._carriage_time_ns = frame.arrival_time_ns
        # By the video's own clock where it has one, since a playlist's frames come in bursts.
        time, totals = now if frame.time_seconds is None else frame.time_seconds, self._totals
        if totals and time + self._offset < totals[-1][0]:  # the source was opened again
            usual_gap = (totals[-1][0] - totals[0][0]) / max(len(totals) - 1, 1)
            self._offset = totals[-1][0] + usual_gap - time
        time += self._offset
        self._bytes += frame.coded_bytes
        totals.append((time, self._bytes))
        while len(totals) > 2 and totals[1][0] <= time - _SPAN_SECONDS:
            totals.popleft()

    def add_fetching(self, fetching: Fetching) -> None:
        """What is known of an origin while it gives no frames."""
        if self._carriages:
            self._carriages[-1] = replace(self._carriages[-1], fetching=fetching)

    def read(self, *, up: bool) -> FeedFacts:
        totals, form = self._totals, self._format
        rate, bitrate = float(form.rate) if form and form.rate else None, None
        if not up:
            totals.clear()
        if totals and (seconds := totals[-1][0] - totals[0][0]) >= _LEAST_SECONDS:
            rate = rate or (len(totals) - 1) / seconds
            bitrate = 8 * (totals[-1][1] - totals[0][1]) / seconds or None
        recent = self._carriages if up else ()
        return FeedFacts(
            source=self.source,
            format=form,
            frames_per_second=rate,
            bits_per_second=bitrate,
            input_name=self.input_name,
            carriage=self._carriages[-1] if self._carriages else None,
            carriage_time_ns=self._carriage_time_ns,
            failing=frozenset(check for one in recent for check in one.failing),
            datagram_gap_seconds=max((x.datagram_gap_seconds or 0 for x in recent), default=0)
            or None,
        )
