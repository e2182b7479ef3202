import signal
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import pytest
from PIL import Image

from markwatch_common.marks.digest import Digest, read_digests
from markwatch_common.marks.digest_contents import Contents
from markwatch_common.media.picture import Picture
from markwatch_sender.live.sending import Sender, SenderSettings
from markwatch_sender.publishing.publisher import Publisher
from markwatch_sender.tapping.sources import published_frames
from markwatch_sender.tapping.tap import Tap
from tests.live import DEADLINE_SECONDS, MARKWATCH, free_port, wait_for_metrics
from tests.pictures import grey
from tests.subscribers import subscribed
from tests.videos import ffmpeg, write_video


def test_a_tapped_file_gives_the_figures_of_its_copy_and_no_alarm(markwatch, tmp_path):
    write_video(tmp_path / "a.y4m")
    ffmpeg("-i", "a.y4m", "-crf", "30", "b.mp4")
    assert markwatch("tap", "a.y4m", "--key=k", "--digest=d").status == 0
    assert [(d.sequence, d.marked) for d in read_digests("d")] == [(n, False) for n in range(6)]
    lines = markwatch("measure", "b.mp4", "--key=k", "--digest=d", "--json").lines
    truths = markwatch("compare", "a.y4m", "b.mp4", "--json").lines
    assert {(line["method"], line["tapped"]) for line in lines} == {("digest", True)}
    expected = [truth["psnr_db"] for truth in truths]
    assert [line["psnr_db"] for line in lines] == pytest.approx(expected, abs=0.8)


def test_a_gap_in_the_source_is_a_gap_in_the_numbers(markwatch, tmp_path):
    gap = ("-vf", r"select=not(between(n\,4\,6))", "-fps_mode", "vfr")
    write_video(tmp_path / "a.mkv", *gap, frames=10, rate="30000/1001")
    markwatch("tap", "a.mkv", "--key=k", "--digest=d")
    digests = list(read_digests("d"))
    assert [digest.sequence for digest in digests] == [0, 1, 2, 3, 7, 8, 9]
    assert digests[-1].frame_seconds == pytest.approx(1001 / 30000, rel=0.01)


def test_a_subscriber_gets_every_digest_of_a_file_from_a_senders_configuration(markwatch, tmp_path):
    write_video(tmp_path / "a.y4m")
    address = f"ipc://{tmp_path}/s"
    settings = f'source = "a.y4m"\nstream = "news"\nbind = "{address}"\nkey = "k"\nquality = 50\n'
    (tmp_path / "a.toml").write_text(settings)
    assert "not used: quality" in markwatch("tap", "--config=a.toml", "--check").out
    with subscribed(address) as receive:
        assert markwatch("tap", "--config=a.toml", "--digest=d").status == 0
        messages = receive(6)
    assert {(message.stream, message.header.kind) for message in messages} == {("news", "digest")}
    assert [Digest.from_bytes(message.payload) for message in messages] == list(read_digests("d"))


def test_it_waits_for_its_source_goes_on_after_an_outage_and_stops_cleanly(spawn, tmp_path):
    video = write_video(tmp_path / "a.ts", "-c:v", "mpeg2video", "-g", "5", frames=25).read_bytes()
    port = free_port()
    flags = ("--key=k", "--stream=a", "--digest=d", "--listen=127.0.0.1:0")
    tap = spawn(*MARKWATCH, "tap", f"tcp://127.0.0.1:{port}", *flags)
    url = tap.wait_for_log(r"metrics are at (\S+)/metrics")[1]
    tap.wait_for_log("trying again")
    with socket.create_server(("127.0.0.1", port)) as server:
        server.settimeout(DEADLINE_SECONDS)
        for _ in range(2):
            with server.accept()[0] as connection:
                connection.sendall(video)
    wait_for_metrics(url, lambda page: page("sender_frames_sent_total", stream="a") == 50)
    assert tap.stop(signal.SIGINT) == 0
    digests = list(read_digests(tmp_path / "d"))
    assert len(digests) == 50
    assert all(earlier.sequence < later.sequence for earlier, later in pairwise(digests))


def test_a_new_key_takes_over_within_a_run():
    tap, picture = Tap("old"), Picture(grey(1))

    def frames():
        yield picture
        tap.key = "new"
        yield picture

    old, new = tap.digests(frames(), live=True)
    (expected,) = Tap("new").digests([picture], live=True)
    assert Contents.of(old, "new") is None
    assert (Contents.of(new, "new").luma[1] == Contents.of(expected, "new").luma[1]).all()
    assert (new.run, new.sequence) == (old.run, 1)


def test_it_listens_to_one_stream_of_a_sender(tmp_path):
    stop, address = threading.Event(), f"ipc://{tmp_path}/s"
    frames = published_frames(address, "news", None, stop)
    with Publisher(address) as publisher, ThreadPoolExecutor(1) as pool:
        digest = pool.submit(next, digests := Tap("k").digests(frames, live=True))
        publisher.await_subscriber(DEADLINE_SECONDS)
        Sender(publisher, SenderSettings("news2", "k")).send(Picture(grey(1, 64, 64)))
        Sender(publisher, SenderSettings("news", "k", digest=True)).send(Picture(grey(1, 48, 80)))
        try:
            assert digest.result(DEADLINE_SECONDS).width == 80
        finally:
            stop.set()
    digests.close()


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        ("--digest=d", 2, "a source is needed"),
        ("a.png", 2, "the digests need a place"),
        ("a.png --bind=tcp://127.0.0.1:*", 2, "a name is needed"),
        ("a.png --digest=a.png", 2, "is an input"),
        (". --digest=a.png", 2, "is an input"),
        ("a.png --digest=tcp://127.0.0.1:1", 2, "give --bind"),
        ("a.ts#program=all --digest=d", 2, "cannot be all"),
        ("a.png --connect=tcp://127.0.0.1:1 --stream=a", 2, "not to both"),
        ("b.png --digest=d", 1, "b.png: cannot read it"),
        ("a.png --digest=nowhere/d", 1, "cannot write nowhere/d"),
    ],
)
def test_a_mistake_gets_one_line_and_leaves_no_file(markwatch, tmp_path, arguments, status, cause):
    Image.fromarray(grey(1)).save(tmp_path / "a.png")
    outcome = markwatch("tap", "--key=k", *arguments.split())
    (line,) = outcome.err.splitlines()
    assert (outcome.status, cause in line) == (status, True), line
    assert [path.name for path in tmp_path.iterdir()] == ["a.png"]
