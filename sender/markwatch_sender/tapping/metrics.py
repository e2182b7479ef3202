"""A tap's Prometheus metrics. Those that a sender has too bear the sender's names."""

from collections.abc import Callable, Iterator, Mapping

from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from markwatch_sender.live.metrics import counter, gauge
from markwatch_sender.tapping.tap import TapStatus

_COUNTERS: tuple[tuple[str, str, Callable[[TapStatus], int]], ...] = (
    ("frames_sent", "Frames digested", lambda status: status.frames_digested),
    ("sent_bytes", "Bytes of digests", lambda status: status.digest_bytes),
    ("frames_failed", "Unreadable frames left out", lambda status: status.frames_failed),
    ("frames_damaged", "Frames that arrived damaged", lambda status: status.frames_damaged),
)


class TapCollector(Collector):
    def __init__(
        self,
        statuses: Callable[[], Mapping[str, TapStatus]],
        last_reload_successful: Callable[[], bool],
    ) -> None:
        self._statuses = statuses
        self._last_reload_successful = last_reload_successful

    def collect(self) -> Iterator[Metric]:
        statuses = self._statuses().items()
        for name, description, count in _COUNTERS:
            yield counter(name, description, {stream: count(one) for stream, one in statuses})
        times = {stream: one.last_time_ns / 1e9 for stream, one in statuses if one.last_time_ns}
        yield gauge("last_frame_timestamp_seconds", "When the last digest left", times)
        yield GaugeMetricFamily(
            "markwatch_config_last_reload_successful",
            "0 if the configuration was refused when it was last read again",
            self._last_reload_successful(),
        )
