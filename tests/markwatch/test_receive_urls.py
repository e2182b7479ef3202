"""`markwatch receive --input`, fed by real encoders and servers."""

import os
import signal
import subprocess
import threading
import time
from contextlib import suppress
from functools import partial
from http.server import BaseHTTPRequestHandler, SimpleHTTPRequestHandler, ThreadingHTTPServer
from itertools import islice

import numpy as np
import pytest

from markwatch_common.errors import it
from markwatch_common.marks.digester import make_digest
from markwatch_common.maths.psnr import psnr_db
from markwatch_common.media.pictures.jpeg import decode_jpeg
from markwatch_common.net import wire
from markwatch_receiver.inputs.arrival import Arrival, Outage
from markwatch_receiver.inputs.url_reader import Reader
from markwatch_sender.marking.embedding import mark_luma
from tests.live import free_port, wait_for_metrics
from tests.pictures import as_jpeg, grey

KEY = "a secret key"


def write_clip(path, frames, rate=10):
    scene = grey(2, 288, 352 + 2 * frames)
    with path.open("wb") as file:
        file.write(f"YUV4MPEG2 W352 H288 F{rate}:1 Ip A1:1 C420jpeg\n".encode())
        for number in range(frames):
            luma = scene[:, 2 * number : 2 * number + 352]
            file.write(b"FRAME\n" + luma.tobytes() + b"\x80" * (luma.size // 2))


def ffmpeg(arguments, folder):
    subprocess.run(
        ["ffmpeg", "-nostdin", "-v", "error", *arguments.split()], cwd=folder, check=True
    )


@pytest.fixture
def serve():
    servers = []

    def start(handler):
        servers.append(ThreadingHTTPServer(("127.0.0.1", 0), handler))
        threading.Thread(target=servers[-1].serve_forever, args=(0.05,)).start()
        return f"127.0.0.1:{servers[-1].server_port}"

    yield start
    for server in servers:
        server.shutdown()
        server.server_close()


def camera(jpegs):
    """It hangs up after these pictures."""

    class Camera(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.send_header("Content-Type", "multipart/x-mixed-replace; boundary=frame")
            self.end_headers()
            for jpeg in jpegs:
                head = f"--frame\r\nContent-Type: image/jpeg\r\nContent-Length: {len(jpeg)}\r\n\r\n"
                with suppress(ConnectionError):  # the receiver may stop first
                    self.wfile.write(head.encode() + jpeg + b"\r\n")
                time.sleep(0.1)

    return Camera


def test_a_camera_is_measured_beside_a_dead_url_and_outlives_its_worker(
    serve, start_receiver, tmp_path
):
    (config := tmp_path / "stills.toml").write_text("alarms.frozen.enabled = false")
    reference = mark_luma(grey(1), KEY, 0.25)
    jpeg = as_jpeg(reference, 60)
    receiver = start_receiver(
        f"--key={KEY}",
        f"--config={config}",
        f"--input=door=http://guard:hunter2@{serve(camera([jpeg] * 5))}/video",
        f"--input=dead=http://guard:hunter2@127.0.0.1:{free_port()}/video?token=hunter2",
    )
    page = wait_for_metrics(
        receiver.url,
        lambda page: page("psnr_decibels") and page("frames_received_total", stream="door") > 5,
    )
    assert page("psnr_decibels") == pytest.approx(psnr_db(reference, decode_jpeg(jpeg).luma), abs=2)
    assert page("input_reconnects_total", stream="door") >= 1
    assert page("stream_up", stream="dead") == 0

    for child in receiver.children():
        os.kill(child, signal.SIGKILL)
    receiver.wait_for_log("a worker ended unexpectedly")
    measured = wait_for_metrics(receiver.url, lambda _: True)("frames_measured_total")
    page = wait_for_metrics(receiver.url, lambda page: page("frames_measured_total") > measured + 1)
    assert receiver.stop() == 0
    assert "Connection refused" in receiver.log
    assert "hunter2" not in receiver.log + page.text


def test_digests_over_zeromq_meet_their_pictures_from_a_url(serve, start_receiver, bind_publisher):
    reference = mark_luma(grey(1), KEY, 0.25)
    poor = as_jpeg(decode_jpeg(as_jpeg(reference, 10)).luma, 95)
    publisher = bind_publisher()
    url = f"http://{serve(camera([poor] * 10))}/"
    receiver = start_receiver("--key", KEY, f"--input=news={url}", "--connect", publisher.address)
    publisher.wait_for_subscriber()
    for sequence, luma in enumerate([reference, grey(2)]):
        numbers = {"sequence": sequence, "run": 1, "time_ns": time.time_ns() - 600 * 10**9}
        digest = make_digest(luma, KEY, **numbers)
        for kind, payload in (("digest", digest.to_bytes()), ("frame", as_jpeg(luma, 95))):
            header = wire.Header(kind=kind, strength=0.25, **numbers)
            publisher.send(wire.pack(wire.Message("news", header, payload)))
    page = wait_for_metrics(
        receiver.url,
        lambda page: page("stream_info", method="digest") and page("frames_measured_total") > 20,
    )
    truth = psnr_db(reference, decode_jpeg(poor).luma)
    assert page("psnr_decibels") == pytest.approx(truth, abs=0.6)
    assert 600 < page("delay_seconds") < 900


def test_a_cameras_frames_stay_the_jpegs_that_they_are(serve):
    jpegs = [as_jpeg(grey(seed, 64, 64), 60) for seed in range(3)]
    *frames, end = Reader(f"http://{serve(camera(jpegs))}/").read_once("tv")
    assert [frame.content.content for frame in frames] == jpegs
    assert isinstance(end, Outage)


def test_frames_left_in_the_decoder_by_a_stall_do_not_bring_a_stream_back(serve, tmp_path):
    write_clip(tmp_path / "clip.y4m", frames=50, rate=25)
    ffmpeg("-i clip.y4m -c:v mpeg2video clip.ts", tmp_path)
    finished = threading.Event()

    class Stalling(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.end_headers()
            self.wfile.write((tmp_path / "clip.ts").read_bytes())
            finished.wait()

    try:
        *events, end = Reader(f"http://{serve(Stalling)}/", timeout_seconds=1).read_once("tv")
    finally:
        finished.set()
    assert "arrived in time" in str(end.cause)
    is_news = [isinstance(event, Arrival) for event in events]
    assert (len(is_news), is_news[44], is_news[-1]) == (50, True, False)
    assert is_news == sorted(is_news, reverse=True)


@pytest.fixture
def playlist(serve, tmp_path):
    """Three segments of ten frames, and a reader of them."""
    write_clip(tmp_path / "clip.y4m", frames=30, rate=50)
    ffmpeg("-i clip.y4m -c:v libx264 -g 10 -bf 0 -hls_time 0.2 -hls_list_size 0 tv.m3u8", tmp_path)
    host = serve(partial(SimpleHTTPRequestHandler, directory=tmp_path))
    return tmp_path / "tv.m3u8", Reader(f"http://{host}/tv.m3u8")


def test_hls_segments_are_played_at_their_rate_and_not_in_bursts(playlist):
    _, reader = playlist
    started = time.monotonic()
    *frames, end = reader.read_once("tv")
    assert time.monotonic() - started > 0.5
    assert len(frames) == 30
    assert not np.array_equal(frames[0].decode().luma, frames[1].decode().luma)
    assert end == Outage(it("ended"))


def test_what_a_stopped_encoder_left_in_its_playlist_is_not_played_again(playlist):
    path, reader = playlist
    ended = path.read_text()
    path.write_text(ended.replace("#EXT-X-ENDLIST\n", ""))
    assert all(isinstance(event, Arrival) for event in islice(reader.read_once("tv"), 4))
    again = [isinstance(event, Arrival) for event in islice(reader.read_once("tv"), 6)]
    assert again == [False] * 4 + [True] * 2
    path.write_text(ended)
    assert list(reader.read_once("tv")) == [Outage(it("ended"))]
