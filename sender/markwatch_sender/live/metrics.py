"""The sender's own Prometheus metrics, read from its live state at each scrape."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from prometheus_client import CollectorRegistry
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector
from starlette.applications import Starlette
from starlette.responses import PlainTextResponse
from starlette.routing import Route

from markwatch_common.net.http_access import HttpAccess
from markwatch_common.net.http_server import HttpServer, metrics_route
from markwatch_sender.live.sending import Sender

_STALE_SECONDS = 30.0


class StreamCollector(Collector):
    """What the collectors of a sender and of a tap share."""

    def __init__(self, stream: str) -> None:
        self._stream = stream

    def _counter(self, name: str, description: str, value: float) -> Metric:
        family = CounterMetricFamily(f"markwatch_sender_{name}", description, labels=["stream"])
        family.add_metric([self._stream], value)
        return family

    def _gauge(self, name: str, description: str, value: float) -> Metric:
        family = GaugeMetricFamily(f"markwatch_sender_{name}", description, labels=["stream"])
        family.add_metric([self._stream], value)
        return family


class SenderCollector(StreamCollector):
    def __init__(self, sender: Sender) -> None:
        super().__init__(sender.settings.stream)
        self._sender = sender

    def collect(self) -> Iterator[Metric]:
        status = self._sender.status
        yield self._counter("frames_sent", "Frames published", status.frames_sent)
        yield self._counter("sent_bytes", "Bytes of JPEG published", status.bytes_sent)
        yield self._counter("frames_failed", "Unreadable frames left out", status.frames_failed)
        yield self._gauge("strength", "The mark's strength", self._sender.settings.strength)
        if status.last is None:
            return
        sent_at, coded = status.last.header.time_ns / 1e9, status.last.coded
        yield self._gauge("last_frame_timestamp_seconds", "When the last frame left", sent_at)
        if time.time() - sent_at < _STALE_SECONDS:
            yield self._gauge("jpeg_quality", "The last frame's JPEG quality", coded.quality)
            yield self._gauge(
                "mark_cost_decibels",
                "PSNR of the last marked frame against the unmarked source",
                coded.mark_cost_db,
            )


@contextmanager
def serve_metrics(
    collector: Collector, host: str, port: int, access: HttpAccess | None = None
) -> Iterator[str]:
    """Serve the metrics for as long as the block lasts, and give their URL."""
    registry = CollectorRegistry()
    registry.register(collector)
    healthy = Route("/-/healthy", lambda _: PlainTextResponse("healthy\n"))
    server = HttpServer(Starlette(routes=[metrics_route(registry), healthy]), host, port, access)
    server.start()
    try:
        yield f"{server.url}/metrics"
    finally:
        server.stop()
