"""MJPEG over HTTP, from mock cameras on loopback."""

import base64
import hashlib
import re
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import islice

import pytest

from markwatch_common.errors import MediaError, it
from markwatch_common.media.decoding.camera import pictures_in
from markwatch_common.media.decoding.options import ReadOptions
from markwatch_common.media.sources import open_source
from markwatch_receiver.engine.recording import Player, measure_sources
from markwatch_receiver.estimators.estimator import EstimateSettings
from markwatch_receiver.inputs.arrival import Outage
from markwatch_receiver.inputs.url_reader import Reader
from markwatch_sender.live.playout import open_playout
from tests.pictures import as_jpeg, grey
from tests.videos import write_video

THUMBNAIL = as_jpeg(grey(9, 16, 16), 50)
JPEGS = [as_jpeg(grey(n, 48, 64), 70, comment=THUMBNAIL + b"\r\n--edge\r\n") for n in range(3)]
MULTIPART = "multipart/x-mixed-replace; boundary="


def body(jpegs=JPEGS, boundary=b"--edge", end=b"\r\n", length=len):
    def part(jpeg):
        stated = [b"Content-Length: %d" % length(jpeg)] if length else []
        return end.join([boundary, b"Content-Type: image/jpeg", *stated, b"", jpeg, b""])

    return b"".join(map(part, jpegs))


QUIRKS = {
    "by the book": (MULTIPART + "edge", body() + b"--edge--\r\n"),
    "quoted": (MULTIPART + '"edge"', body()),
    "declared with dashes": (MULTIPART + "--edge", body()),
    "no first boundary": (MULTIPART + "edge", body().removeprefix(b"--edge\r\n")),
    "no first headers": (MULTIPART + "edge", JPEGS[0] + b"\r\n" + body(JPEGS[1:])),
    "no length": (MULTIPART + "edge", body(length=None)),
    "wrong length": (MULTIPART + "edge", body(length=lambda jpeg: 7)),
    "bare line feeds": (MULTIPART + "edge", body(end=b"\n", length=None)),
    "another boundary": (MULTIPART + "other", body()),
    "no dashes": (MULTIPART + "edge", body(boundary=b"edge")),
    "a preview after each": (MULTIPART + "edge", body([jpeg + THUMBNAIL for jpeg in JPEGS])),
    "text between": (MULTIPART + "edge", b"--edge\nContent-Type: text/plain\n\nhi\n" + body()),
    "no boundary declared": ("multipart/x-mixed-replace", body()),
    "not declared": ("application/octet-stream", body()),
    "no parts": ("video/x-motion-jpeg", b"".join(JPEGS)),
}


@pytest.fixture
def camera():
    servers, over = [], threading.Event()

    def start(data, kind=MULTIPART + "edge", *, then="hang up", guard=None, sized=False):
        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                status, headers = (guard and guard(self)) or (200, [("Content-Type", kind)])
                self.send_response(status)
                for header in headers + [("Content-Length", len(data))] * (sized and status == 200):
                    self.send_header(*header)
                self.end_headers()
                if status == 200:
                    with suppress(ConnectionError):
                        self.wfile.write(data)
                        while then != "hang up" and not over.wait(0.02):
                            self.wfile.write(b"\r\n" if then == "trickle" else b"")

            def log_message(self, *_):
                pass

        servers.append(ThreadingHTTPServer(("127.0.0.1", 0), Handler))
        threading.Thread(target=servers[-1].serve_forever, args=(0.01,)).start()
        return f"http://127.0.0.1:{servers[-1].server_port}/video?size=1"

    yield start
    over.set()
    for server in servers:
        server.shutdown()
        server.server_close()


def contents(url, **options):
    return [frame.content for frame in open_source(url, **options).frames]


@pytest.mark.parametrize("quirk", QUIRKS)
def test_each_picture_comes_whole_and_without_waiting_for_the_next(camera, quirk, caplog):
    kind, data = QUIRKS[quirk]
    assert contents(camera(data, kind)) == JPEGS
    frames = open_source(camera(data, kind, then="stall")).frames
    assert [frame.content for frame in islice(frames, 3)] == JPEGS
    assert list(pictures_in(bytes([byte]) for byte in data)) == JPEGS
    assert not caplog.records


def test_measure_send_and_receive_read_a_camera_alike(camera):
    url = camera(body(end=b"\n", length=None).removeprefix(b"--edge\n"))
    lines = list(measure_sources([url], Player(EstimateSettings())))
    assert [(line.frame, line.measurement.width) for line in lines] == [(0, 64), (1, 64), (2, 64)]
    playout = open_playout(url)
    assert (playout.fps, [frame.content for frame in islice(playout.frames, 3)]) == (None, JPEGS)
    *frames, last = Reader(url).read_once("door")
    assert (len(frames), last) == (3, Outage(it("ended")))


@pytest.mark.parametrize("bad", [JPEGS[1][:-300], JPEGS[1][:30], b"", b"<html>"], ids=len)
def test_a_bad_part_fails_alone(camera, bad):
    url = camera(body([JPEGS[0], bad, JPEGS[2]]))
    lines = list(measure_sources([url], Player(EstimateSettings())))
    assert [line.error is None for line in lines] == [True, False, True]


@pytest.mark.parametrize("then", ["stall", "trickle"])
@pytest.mark.parametrize("data", [b"", body()[:-300]], ids=["at once", "in a picture"])
def test_a_stall_is_an_error(camera, then, data):
    with pytest.raises(MediaError, match="arrived in time"):
        contents(camera(data, then=then), options=ReadOptions(timeout_seconds=0.2))


def basic(request):
    if request.headers["Authorization"] != "Basic " + base64.b64encode(b"ann:p@ss").decode():
        return 401, [("WWW-Authenticate", 'Basic realm="door"')]
    return None


def digest(algorithm):
    def hashed(*words):
        name = algorithm.replace("-", "")
        return hashlib.new(name, ":".join(words).encode()).hexdigest()

    def guard(request):
        given = dict(re.findall(r'(\w+)="?([^",]*)', request.headers["Authorization"] or ""))
        proof = ("n1", given.get("nc", ""), given.get("cnonce", ""), "auth")
        right = hashed(hashed("ann", "door", "p@ss"), *proof, hashed("GET", request.path))
        if given.get("response") == right:
            return None
        challenge = f'Digest realm="door", nonce="n1", qop="auth", algorithm={algorithm}'
        return 401, [("WWW-Authenticate", challenge), ("WWW-Authenticate", 'Basic realm="old"')]

    return guard


@pytest.mark.parametrize("guard", [basic, digest("MD5"), digest("SHA-256")])
def test_authentication(camera, guard):
    url = camera(body(), guard=guard)
    assert contents(url.replace("//", "//ann:p%40ss@")) == JPEGS
    with pytest.raises(MediaError, match="wants a user"):
        contents(url)
    with pytest.raises(MediaError, match="refused the user") as failure:
        contents(url.replace("//", "//ann:hunter2@"))
    assert "hunter2" not in str(failure.value)


def test_other_live_video_needs_only_one_connection(camera, tmp_path):
    requests = []
    data = write_video(tmp_path / "a.ts", "-c:v", "mpeg2video").read_bytes()
    source = open_source(camera(data, "video/mp2t", guard=requests.append))
    assert (source.video.live, len(list(source.frames)), len(requests)) == (True, 6, 1)


def test_a_login_page_is_named_as_such(camera):
    with pytest.raises(MediaError, match="HTML page"):
        contents(camera(b"<html>Log in", "text/html", sized=True))


@pytest.mark.parametrize("sized", [True, False])
def test_nothing_from_the_network_leads_to_a_local_file(camera, tmp_path, sized):
    path = write_video(tmp_path / "a.ts", "-c:v", "mpeg2video")
    playlist = "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXT-X-MEDIA-SEQUENCE:0\n#EXTINF:1,\n{}\n"
    playlist += "#EXT-X-ENDLIST\n"

    def serving(text):
        return camera(text.encode(), "application/vnd.apple.mpegurl", sized=sized)

    segment = camera(path.read_bytes(), "video/mp2t").replace("video?size=1", "a.ts")
    assert next(open_source(serving(playlist.format(segment))).frames).decode().width == 128
    for name in (f"file:{path}", f"file://{path}", f"concat:{path}", f"crypto+file:{path}"):
        for url in (
            serving(playlist.format(name)),
            serving(f"ffconcat version 1.0\nfile '{name}'\n"),
            camera(b"", guard=lambda _, name=name: (302, [("Location", name)])),
        ):
            with pytest.raises(MediaError):
                contents(url)
