"""Receivers for a real Prometheus to scrape: real monitors and metrics, made-up measurements."""

import re
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer

from prometheus_client import generate_latest

from markwatch_common.media.carriage import Carriage, Check, Fetching, Survey
from markwatch_common.runtime.clock import HeldClock
from markwatch_receiver.inputs.arrival import Arrival
from markwatch_receiver.monitor.stream import Stream
from markwatch_receiver.monitor.streams import Streams
from markwatch_receiver.monitor.summary import Reading
from markwatch_receiver.outputs.metrics import Health, build_registry
from tests.sounds import reading
from tests.stage import FORMAT, measurement

GOOD = measurement(vmaf=90, chroma_psnr_db=45, watson_distance=1, dmos=10, change_details={})
SLATE = replace(GOOD, digest="wrong_content")
_HEALTH = Health(workers_ready=1, worker_restarts=0, reconnects={}, history=None)
_CARRIAGE = Carriage(
    transport=Survey(counts={Check.CRC: 1}),
    new_errors={Check.CRC: 1},
    fetching=Fetching(ratio=0.1, playlist_age_seconds=1, is_stale=False, new_errors=0),
)
_SECONDS_A_SCRAPE = 5


class LoopbackServer(HTTPServer):
    def __init__(self, handler):
        super().__init__(("127.0.0.1", 0), handler)
        self.address = f"127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def close(self):
        self.shutdown()
        self.server_close()


class QuietHandler(BaseHTTPRequestHandler):
    def answer(self, body=b""):
        self.send_response(200)
        self.send_header("Content-Type", "text/plain; version=0.0.4")
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


class _Scraped(QuietHandler):
    def do_GET(self):
        self.answer(self.server.play())


class Probe(LoopbackServer):
    """Each stream `shows` that measurement, or nothing. Its clock moves on at each scrape."""

    def __init__(self, name, channel, streams, *, is_last_release=False):
        self.shows = GOOD
        self._names, self._is_last_release = streams, is_last_release
        self._clock = HeldClock(0.0)
        self._streams = Streams(self._clock)
        for stream in streams:
            self._streams.admit(stream)
            self._streams.update(stream, Stream.set_channel, channel)
        self._registry = build_registry(self._streams, lambda: _HEALTH, name)
        super().__init__(_Scraped)

    def play(self):
        shows = self.shows
        for _ in range(_SECONDS_A_SCRAPE):
            self._clock.seconds += 1
            for name in self._names if shows else ():
                frame = Arrival(name, b"", format=FORMAT, coded_bytes=1000, carriage=_CARRIAGE)
                self._streams.update(name, Stream.arrive, frame)
                self._streams.update(name, Stream.add, Reading(shows, 0.5, reading()))
        page = generate_latest(self._registry)
        if self._is_last_release:
            return re.sub(rb"(?m)^markwatch_(stream_place|state)\{.*\n", b"", page)
        return page
