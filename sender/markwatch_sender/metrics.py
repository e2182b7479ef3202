"""The Prometheus metrics of `send` and `tap`. Those that both have bear the sender's names."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial

from starlette.applications import Starlette
from starlette.responses import PlainTextResponse
from starlette.routing import Route

from markwatch_common.net.http_access import HttpAccess
from markwatch_common.net.http_server import HttpServer, metrics_route
from markwatch_common.net.metrics import Scrape, live_registry
from markwatch_sender.live.sending import Sender
from markwatch_sender.tapping.tap import TapStatus

_STALE_SECONDS = 30.0


def add_sender(scrape: Scrape, sender: Sender) -> None:
    status, settings = sender.status, sender.settings
    counter = partial(scrape.counter, stream=settings.stream)
    gauge = partial(scrape.gauge, stream=settings.stream)
    counter("sender_frames_sent", "Frames published", status.frames_sent)
    counter("sender_sent_bytes", "Bytes of JPEG published", status.bytes_sent)
    counter("sender_frames_failed", "Unreadable frames left out", status.frames_failed)
    gauge("sender_strength", "The mark's strength", settings.strength)
    if (last := status.last) is None:
        return
    sent_at = status.last_time_ns / 1e9
    gauge("sender_last_frame_timestamp_seconds", "When the last frame left", sent_at)
    if time.time() - sent_at < _STALE_SECONDS:
        gauge("sender_jpeg_quality", "The last frame's JPEG quality", last.settings.quality)
        description = "PSNR of the last marked frame against the unmarked source"
        gauge("sender_mark_cost_decibels", description, last.mark_cost_db)


def add_taps(scrape: Scrape, statuses: Mapping[str, TapStatus], reload_successful: bool) -> None:
    for stream, status in statuses.items():
        counter = partial(scrape.counter, stream=stream)
        counter("sender_frames_sent", "Frames digested", status.frames_digested)
        counter("sender_sent_bytes", "Bytes of digests", status.digest_bytes)
        counter("sender_frames_failed", "Unreadable frames left out", status.frames_failed)
        counter("sender_frames_damaged", "Frames that arrived damaged", status.frames_damaged)
        gauge = partial(scrape.gauge, stream=stream)
        sent_at = status.last_time_ns and status.last_time_ns / 1e9
        gauge("sender_last_frame_timestamp_seconds", "When the last digest left", sent_at)
    scrape.last_reload(reload_successful)


@contextmanager
def serve_metrics(
    fill: Callable[[Scrape], None], listen: tuple[str, int], access: HttpAccess
) -> Iterator[str]:
    """Serve the metrics for as long as the block lasts, and give their URL."""
    healthy = Route("/-/healthy", lambda _: PlainTextResponse("healthy\n"))
    app = Starlette(routes=[metrics_route(live_registry(fill)), healthy])
    server = HttpServer(app, *listen, access)
    server.start()
    try:
        yield f"{server.url}/metrics"
    finally:
        server.stop()
