"""A receiver's real monitor, history and HTTP server, fed made-up measurements on a held clock."""

import time
from fractions import Fraction
from functools import cache

from prometheus_client import CollectorRegistry

from markwatch_common.media.decoding.frame import VideoFormat
from markwatch_common.net.http_server import HttpServer
from markwatch_common.runtime.clock import HeldClock
from markwatch_receiver.inputs.arrival import Arrival
from markwatch_receiver.measurement import Measurement
from markwatch_receiver.monitor.stream import Stream
from markwatch_receiver.monitor.streams import Streams
from markwatch_receiver.monitor.summary import Reading
from markwatch_receiver.outputs.history.writer import History
from markwatch_receiver.outputs.web.app import build_app
from markwatch_receiver.outputs.web.routes import Api
from tests.live import wait_until
from tests.pictures import as_jpeg, photo

AWKWARD_NAME = "../<img src=x onerror=alert(1)> \"a/b\" 'c' &d=%2F+#? ニュース أخبار"
FORMAT = VideoFormat("mpeg2video", Fraction(25), interlaced=True, service="<b>One</b>")


@cache
def thumbnail():
    return as_jpeg(photo(1, 90, 160), 80)


def measurement(mos=4.5, psnr_db=40.0, **fields):
    if (vmaf := fields.get("vmaf")) is not None:
        interval = {"vmaf_low": vmaf - 3, "vmaf_high": vmaf + 3}
        fields = interval | {"vmaf_method": "digest", "digest": "matched"} | fields
    fields = {
        "method": "mark",
        "mark": "present",
        "psnr_low_db": psnr_db - 1,
        "psnr_high_db": psnr_db + 1,
        "last_hop_psnr_db": psnr_db,
        "upstream_damage": False,
    } | fields
    artifacts = dict.fromkeys(("blur", "ringing", "staircase", "mosaic"), 0.1)
    fields["artifacts"] = artifacts | {"blockiness": 0.75}
    return Measurement(width=640, height=360, psnr_db=psnr_db, mos=mos, **fields)


class _HeldBesideTheWall(HeldClock):
    def time_ns(self):
        return time.time_ns()


class Stage:
    """The monitor's clock moves only in `play`, so a state lasts however slow the test is."""

    def __init__(self, database=None):
        self._clock = _HeldBesideTheWall()
        self.streams = Streams(self._clock)
        self.streams.start_listening()
        self.history = None
        if database:
            self.history = History(
                str(database), "stage", on_restored=lambda found: self.streams.restore(*found)
            )
            self.history.start()
        api = Api(self.streams, "stage", lambda: self.history)
        self.app = build_app(CollectorRegistry(), lambda: True, api)
        self.serve(self.app)

    def serve(self, app, port=0, access=None):
        self.server = HttpServer(app, "127.0.0.1", port, access)
        self.server.start()
        self.url = self.server.url

    def play(self, seconds, measurements, *, record_from=None, sounds=None):
        """A frame a second for each stream named. The others are silent."""
        for second in range(seconds):
            self._clock.seconds += 1
            for name, measured in measurements.items():
                self.streams.admit(name)
                self.streams.update(
                    name, Stream.arrive, Arrival(name, b"", format=FORMAT, coded_bytes=500_000)
                )
                reading = Reading(measured, sound=(sounds or {}).get(name))
                self.streams.update(name, Stream.add, reading, thumbnail())
                self.streams.snapshots.store(name, time.time_ns(), thumbnail(), None)
            periods = self.streams.close_periods()
            if record_from is not None:
                self.history.record(record_from + second, periods)
        if self.history:
            self.history.record_incidents(self.streams.take_incidents())
            wait_until(lambda: not self.history.progress().buffered, "the history's rows")

    def close(self):
        self.server.stop()
        if self.history:
            self.history.stop()
