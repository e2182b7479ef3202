"""The sender's own Prometheus metrics, read from its live state at each scrape."""

import time
from collections.abc import Iterator, Mapping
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


def counter(name: str, description: str, by_stream: Mapping[str, float]) -> Metric:
    return _family(CounterMetricFamily, name, description, by_stream)


def gauge(name: str, description: str, by_stream: Mapping[str, float]) -> Metric:
    return _family(GaugeMetricFamily, name, description, by_stream)


def _family(
    kind: type[CounterMetricFamily | GaugeMetricFamily],
    name: str,
    description: str,
    by_stream: Mapping[str, float],
) -> Metric:
    family = kind(f"markwatch_sender_{name}", description, labels=["stream"])
    for stream, value in by_stream.items():
        family.add_metric([stream], value)
    return family


class SenderCollector(Collector):
    def __init__(self, sender: Sender) -> None:
        self._sender = sender

    def collect(self) -> Iterator[Metric]:
        status, settings = self._sender.status, self._sender.settings
        stream = settings.stream
        yield counter("frames_sent", "Frames published", {stream: status.frames_sent})
        yield counter("sent_bytes", "Bytes of JPEG published", {stream: status.bytes_sent})
        yield counter("frames_failed", "Unreadable frames left out", {stream: status.frames_failed})
        yield gauge("strength", "The mark's strength", {stream: settings.strength})
        if status.last is None:
            return
        sent_at, coded = status.last.header.time_ns / 1e9, status.last.coded
        yield gauge("last_frame_timestamp_seconds", "When the last frame left", {stream: sent_at})
        if time.time() - sent_at < _STALE_SECONDS:
            yield gauge("jpeg_quality", "The last frame's JPEG quality", {stream: coded.quality})
            yield gauge(
                "mark_cost_decibels",
                "PSNR of the last marked frame against the unmarked source",
                {stream: coded.mark_cost_db},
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
