"""A tap's Prometheus metrics. Those that a sender has too bear the sender's names."""

from collections.abc import Iterator

from prometheus_client.core import Metric

from markwatch_sender.live.metrics import StreamCollector
from markwatch_sender.tapping.tap import Tap


class TapCollector(StreamCollector):
    def __init__(self, tap: Tap, stream: str) -> None:
        super().__init__(stream)
        self._tap = tap

    def collect(self) -> Iterator[Metric]:
        status = self._tap.status
        yield self._counter("frames_sent", "Frames digested", status.frames_digested)
        yield self._counter("sent_bytes", "Bytes of digests", status.digest_bytes)
        yield self._counter("frames_failed", "Unreadable frames left out", status.frames_failed)
        yield self._counter("frames_damaged", "Frames that arrived damaged", status.frames_damaged)
        if status.last_time_ns is not None:
            seconds = status.last_time_ns / 1e9
            yield self._gauge("last_frame_timestamp_seconds", "When the last digest left", seconds)
