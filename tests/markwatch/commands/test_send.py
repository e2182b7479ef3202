import signal
import subprocess

import pytest
from PIL import Image

from markwatch_common.maths.psnr import psnr_db
from markwatch_common.media.pictures.jpeg import decode_jpeg
from markwatch_sender.marking.embedding import mark_luma
from tests.live import MARKWATCH, Metrics, fetch
from tests.pictures import as_jpeg, grey, photo
from tests.subscribers import subscribed
from tests.videos import write_video

SEND = [*MARKWATCH, "send", "--stream", "news", "--key", "k"]


def test_a_short_video_arrives_whole_at_a_subscriber_that_was_waiting(spawn, tmp_path):
    write_video(tmp_path / "a.y4m")
    address = f"ipc://{tmp_path}/s"
    with subscribed(address) as receive:
        process = spawn(*SEND, "a.y4m", "--bind", address, "--fps", "500")
        assert [message.header.sequence for message in receive(6)] == list(range(6))
    assert process.wait() == 0


def test_a_loop_goes_through_a_relay_exports_the_marks_cost_and_stops_cleanly(spawn, tmp_path):
    Image.fromarray(grey(1)).save(tmp_path / "a.png")
    reference = mark_luma(grey(1), "k")
    any_port = ["--bind", "tcp://127.0.0.1:*"]
    sender = spawn(*SEND, "a.png", "--loop", *any_port, "--listen", "127.0.0.1:0")
    address = sender.wait_for_log(r" on (tcp://\S+)")[1]
    relay = spawn(*MARKWATCH, "relay", "--connect", address, *any_port, "--phase", "9:quality=10")
    with subscribed(relay.wait_for_log(r"relaying \S+ to (tcp://\S+)")[1]) as receive:
        assert 24 < psnr_db(reference, decode_jpeg(receive(2)[1].payload).luma) < 31

    metrics = Metrics(fetch(sender.wait_for_log(r"metrics are at (\S+)")[1]))
    cost = psnr_db(grey(1), reference)
    assert metrics("sender_mark_cost_decibels", stream="news") == pytest.approx(cost)
    assert metrics("sender_frames_sent_total") >= 1

    for process, number in ((sender, signal.SIGTERM), (relay, signal.SIGINT)):
        assert process.stop(number) == 0
        assert "Traceback" not in process.log


def test_sigterm_stops_a_sender_whose_source_has_stalled(spawn, tmp_path):
    process = spawn(*SEND, "-", "--bind", "tcp://127.0.0.1:*", stdin=subprocess.PIPE)
    process.popen.stdin.write(write_video(tmp_path / "a.y4m").read_bytes())
    process.popen.stdin.flush()
    with subscribed(process.wait_for_log(r" on (tcp://\S+)")[1]):
        assert process.stop() == 0


def test_a_missing_source_is_named(markwatch):
    outcome = markwatch("send", "a.png", "--stream=a", "--key=k", "--bind=tcp://127.0.0.1:*")
    assert outcome.status == 1
    assert outcome.err == "markwatch: a.png: cannot read it: No such file or directory\n"


def test_the_log_level_of_a_file_silences_a_sender_and_the_flag_overrides_it(spawn, tmp_path):
    (tmp_path / "a.jpg").write_bytes(as_jpeg(photo(1), 80))
    (tmp_path / "a.toml").write_text('log_level = "warning"')
    command = (*MARKWATCH, "send", "a.jpg", "--stream=a", "--key=k", "--bind=tcp://127.0.0.1:*")
    quiet = spawn(*command, "--config=a.toml")
    usual = spawn(*command, "--config=a.toml", "--log-level=info")
    assert (quiet.wait(), quiet.log) == (0, "")
    usual.wait_for_log("sent 1 frame")
