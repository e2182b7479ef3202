"""Every alarm says why, and nothing beside it says otherwise."""

import http.server
import logging
import socket
import threading
from contextlib import closing
from fractions import Fraction

import av
import pytest
import zmq
from hypothesis import given, settings, strategies

from markwatch_common.errors import it
from markwatch_common.media.delivery import ffmpeg_protocols
from markwatch_common.media.sources import open_source
from markwatch_common.net.curve import CurveClient, CurveServer
from markwatch_receiver.causes import CauseKind
from markwatch_receiver.inputs.arrival import Arrival, Outage, Rejection
from markwatch_receiver.inputs.input import Wanted
from markwatch_receiver.inputs.url_reader import Reader
from markwatch_receiver.inputs.zeromq import ZeroMqInputs
from markwatch_receiver.monitor.feed import FeedMeter
from markwatch_receiver.monitor.reasons import MAX_REASON_CHARACTERS, plain
from markwatch_receiver.monitor.stream import Stream
from markwatch_receiver.outputs.log import AlarmLog
from markwatch_receiver.outputs.web.documents import of_status
from markwatch_receiver.settings.receiver import ReceiverSettings, StreamSettings
from markwatch_receiver.supervisor.collector import Collector
from markwatch_sender.publishing.publisher import Publisher
from tests.common.delivery.peers import certify
from tests.live import wait_until
from tests.receiver.monitor.test_alarms import FAULTS, GOOD, SILENT, Bench
from tests.videos import write_video
from tests.workers import Joined

ABSENT = {"mark": "absent", "psnr_db": None}
FAINT = {"mark": "unknown", "psnr_db": 37.0, "cause": CauseKind.MARK_FAINT()}
LOST = CauseKind.DAMAGED("packets were lost on the way")


def document(streams):
    return of_status(streams.statuses()[0], None)


@pytest.mark.parametrize(
    ("frames", "reason"),
    [
        (FAULTS["no_signal"], "frames have stopped arriving"),
        (FAULTS["black"], "at least 98 % of the picture is black"),
        (FAULTS["frozen"], "the picture in them does not change"),
        (FAULTS["wrong_content"], "not the programme that the digests describe"),
        (FAULTS["mark_lost"], "the mark was there and is gone"),
        ([ABSENT | {"cause": CauseKind.MARK_STRENGTH(1, 2)}], "about 1, not 2"),
        ([{"damaged": True, "cause": LOST}], "packets were lost on the way"),
        ([{"vmaf": 30}, {"vmaf": 12}], "VMAF under its level of 33 for 9 s, down to 12.0"),
        ([{"psnr_db": 3}], "PSNR under its level of 26 dB for 9 s, down to 3.0 dB (clears at 27)"),
    ],
)
def test_the_api_the_incident_and_the_log_give_one_cause(frames, reason, caplog):
    bench = Bench()
    bench.play(2, GOOD)
    bench.play(10, *frames)
    shown = document(bench.streams)
    assert reason in (cause := shown["alarms"][0]["reason"])
    assert shown["reason"].startswith(cause)
    with caplog.at_level(logging.INFO):
        AlarmLog().record(bench.streams.take_incidents())
    assert caplog.messages[0].endswith(f"is raised: {cause}")


def test_a_level_that_was_crossed_keeps_its_length_once_it_is_over():
    bench = Bench()
    bench.play(70.4, {"vmaf": 20})
    bench.play(10, {"vmaf": 99})
    assert "for 1 min 10 s, down to 20.0" in bench.streams.take_incidents()[0].reason


def test_a_stream_that_never_had_a_mark_says_so_and_agrees_with_itself():
    bench = Bench()
    bench.play(9, ABSENT, FAINT, FAINT)
    shown = document(bench.streams)
    (incident,) = shown["alarms"]
    assert (incident["alarm"], shown["mark"]) == ("mark_lost", "absent")
    assert incident["worst"]["psnr_db"] == shown["psnr_db"] == 37
    assert "never been seen" in shown["reason"]
    assert "marked = false" in shown["reason"]
    assert "faint" not in shown["reason"]


def test_an_outage_does_not_make_it_forget_the_mark():
    bench = Bench()
    for frame in (GOOD, SILENT, ABSENT):
        bench.play(10, frame)
    assert "was there and is gone" in document(bench.streams)["reason"]


def test_frames_that_do_not_decode_say_how():
    bench = Bench()
    for _ in range(7):
        bench.streams.update("a", Stream.arrive, Arrival("a", b""))
        bench.streams.update("a", Stream.reject, Rejection.BAD_PICTURE, "the JPEG is cut short")
        bench.play(1, SILENT)
    assert document(bench.streams)["reason"].endswith("nothing decodes: the JPEG is cut short")


def receiver_of(**chosen):
    joined = Joined(ReceiverSettings(**chosen))
    joined.monitor.start_listening()
    return joined.clock, joined.monitor, joined.router


def reason_for(url):
    """What is said at once, which must also be what the alarm says later."""
    clock, streams, router = receiver_of(inputs={"a": url})
    (outage,) = Reader(url).read_once("a")
    router.take_outage("a", outage)
    early = document(streams)
    clock.seconds += 20
    late = document(streams)
    assert not early["alarms"]
    assert early["reason"] == late["alarms"][0]["reason"]
    assert "hunter2" not in str(late)
    return late["reason"]


class Camera(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_error(401)


def test_a_camera_that_refuses_the_password_or_the_connection_says_which():
    with http.server.HTTPServer(("127.0.0.1", 0), Camera) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        reason = reason_for(f"http://admin:hunter2@127.0.0.1:{server.server_port}/")
        server.shutdown()
    assert reason == "the server refused the user and the password (401)"
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        for scheme in ("http", "rtsp"):
            url = f"{scheme}://admin:hunter2@127.0.0.1:{deaf.getsockname()[1]}/"
            assert reason_for(url) == "Connection refused"


def test_a_certificate_that_is_not_trusted_names_the_setting(tmp_path):
    with http.server.HTTPServer(("127.0.0.1", 0), Camera) as server:
        tls, _ = certify(tmp_path, "127.0.0.1")
        server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.handle_request, daemon=True).start()
        reason = reason_for(f"https://127.0.0.1:{server.server_port}/")
    assert reason.startswith("the server's certificate is not trusted")
    assert "ca_file" in reason


def test_a_host_that_is_not_found_is_named_as_the_cause(monkeypatch):
    def resolve(*_, **__):
        raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")

    def fail_as_ffmpeg_does(*_, **__):
        raise av.error.OSError(5, "Input/output error")

    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setattr(socket, "getaddrinfo", resolve)
    monkeypatch.setattr(ffmpeg_protocols, "open_container", fail_as_ffmpeg_does)
    for scheme in ("http", "rtsp", "rtmp", "tcp"):
        assert reason_for(f"{scheme}://camera.invalid:81/") == "no such host"


def test_a_refused_curve_key_is_shown_with_or_without_a_named_stream():
    (public, secret), (_, ours) = zmq.curve_keypair(), zmq.curve_keypair()
    with closing(
        Publisher("tcp://127.0.0.1:*", CurveServer(secret, frozenset([public])))
    ) as sender:
        chosen = {
            "connect": (sender.address,),
            "streams": {"a": StreamSettings()},
            "curves": {sender.address: CurveClient(ours, public)},
        }
        _, streams, router = receiver_of(**chosen)
        inputs = ZeroMqInputs(router)
        inputs.follow(router.wanted())
        try:
            reason = wait_until(lambda: document(streams)["reason"])
            assert "refuses our CURVE key" in reason
            assert streams.unreachable == {sender.address: reason}
            Collector(ReceiverSettings(), streams)
            assert not streams.unreachable
        finally:
            inputs.follow(Wanted())


def test_the_source_is_shown_without_its_secrets():
    _, streams, router = receiver_of(inputs={"a": "rtmp://me:pw@127.0.0.1/live/key?t=1"})
    router.take_outage("a", Outage(it("ended")))
    assert document(streams)["source"] == "rtmp://***@127.0.0.1/live/***?t=***"
    assert document(streams)["reason"] == "the source ended"


def test_a_broadcast_tells_its_format_and_a_bitrate_that_survives_a_loop(tmp_path):
    options = "-c:v mpeg2video -flags +ildct+ilme -aspect 16:9 -metadata service_name=One"
    path = write_video(tmp_path / "a.ts", *options.split(), frames=30)
    with av.open(path) as container:
        true_bits = 8 * sum(packet.size for packet in container.demux(video=0))
    meter = FeedMeter()
    for frame in [*open_source(str(path)).frames] * 4:
        meter.add(0, Arrival.of("a", frame))
    feed = meter.read(up=True)
    form = feed.format
    assert (form.service, form.codec, form.interlaced) == ("One", "mpeg2video", True)
    assert (form.sample_aspect, feed.frames_per_second) == (Fraction(4, 3), 25)
    assert feed.bits_per_second == pytest.approx(true_bits / 1.2, rel=0.05)
    assert meter.read(up=False).bits_per_second is None


@settings(derandomize=True, database=None, max_examples=30)
@given(strategies.text(strategies.characters()), strategies.integers(1, 500))
def test_a_strangers_words_stay_one_short_line(text, times):
    assert plain(text * times).isprintable()
    assert len(plain(text * times)) <= MAX_REASON_CHARACTERS
