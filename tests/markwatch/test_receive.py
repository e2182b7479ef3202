"""`markwatch receive` as a process, fed over ZeroMQ."""

import os
import signal
import socket
import sqlite3
import time
from contextlib import closing

import pytest
from PIL import Image

from markwatch.cli import run
from markwatch_common.marks.digester import make_digest
from markwatch_common.maths.psnr import psnr_db
from markwatch_common.media.pictures.jpeg import decode_jpeg
from markwatch_common.net import wire
from markwatch_sender.marking.embedding import mark_luma
from tests.live import MARKWATCH, fetch, free_port, is_running, wait_for_metrics, wait_until
from tests.pictures import as_jpeg, grey

KEY = "a secret key"


def message(sequence, payload, kind="frame", strength=0.25, time_ns=None):
    header = wire.Header(
        kind=kind, sequence=sequence, run=1, time_ns=time_ns or time.time_ns(), strength=strength
    )
    return wire.pack(wire.Message("news", header, payload))


def settled(count):
    outcomes = ("measured", "skipped", "rejected")
    return lambda page: (
        count == sum(page(f"frames_{o}_total", stream="news") or 0 for o in outcomes)
    )


def rows(path, statement):
    with closing(sqlite3.connect(path)) as connection:
        return connection.execute(statement).fetchall()


@pytest.fixture
def start_sender(spawn, tmp_path):
    source = grey(3, 288, 384)
    Image.fromarray(source).save(tmp_path / "source.png")

    def start(stream, address, quality):
        arguments = f"send source.png --stream={stream} --bind={address} --loop --fps=5"
        sender = spawn(*MARKWATCH, *arguments.split(), f"--quality={quality}", f"--key={KEY}")
        reference = mark_luma(source, KEY, 0.25)
        sender.true_psnr_db = psnr_db(reference, decode_jpeg(as_jpeg(reference, quality)).luma)
        return sender

    return start


def test_two_senders_are_measured_ranked_and_remembered(start_sender, start_receiver, tmp_path):
    addresses = [f"tcp://127.0.0.1:{free_port()}" for _ in range(2)]
    good = start_sender("news", addresses[0], 85)
    (config := tmp_path / "stills.toml").write_text("alarms.frozen.enabled = false")
    connects = (f"--connect={address}" for address in addresses)
    receiver = start_receiver("--key", KEY, f"--config={config}", *connects)
    wait_until(lambda: fetch(f"{receiver.url}/-/ready"))
    poor = start_sender("news2", addresses[1], 20)

    page = wait_for_metrics(
        receiver.url,
        lambda page: page("psnr_decibels", stream="news") and page("psnr_decibels", stream="news2"),
    )
    assert page("psnr_decibels", stream="news") == pytest.approx(good.true_psnr_db, abs=2)
    assert page("psnr_decibels", stream="news2") == pytest.approx(poor.true_psnr_db, abs=2)
    assert page("watson_distance", stream="news") < page("watson_distance", stream="news2")
    assert page("mark_present", stream="news") == 1

    assert poor.stop() == 0
    page = wait_for_metrics(receiver.url, lambda page: page("stream_up", stream="news2") == 0)
    assert page("psnr_decibels", stream="news2") is None
    assert receiver.stop() == 0
    assert good.stop() == 0

    history = tmp_path / "markwatch.db"
    statement = "SELECT avg(psnr_db), sum(frames_received) FROM stream_seconds GROUP BY stream"
    (good_db, _), (poor_db, received) = rows(history, f"{statement} ORDER BY stream")
    assert good_db == pytest.approx(good.true_psnr_db, abs=2)
    assert poor_db == pytest.approx(poor.true_psnr_db, abs=2)
    assert received == page("frames_received_total", stream="news2")
    assert KEY not in receiver.log + page.text
    assert KEY.encode() not in history.read_bytes()
    assert "Traceback" not in receiver.log


def test_every_frame_is_accounted_for_through_faults(bind_publisher, start_receiver, tmp_path):
    publisher = bind_publisher()
    receiver = start_receiver("--key", KEY, "--connect", publisher.address)
    publisher.wait_for_subscriber()
    jpeg = as_jpeg(mark_luma(grey(1), KEY, 0.5), 80)

    publisher.send(message(0, jpeg, strength=0.5))
    page = wait_for_metrics(receiver.url, settled(1))
    assert page("mark_present") == 1, "the strength comes from the header"

    publisher.send([b"not ours"])
    publisher.send(message(4, jpeg[: len(jpeg) // 2]))
    page = wait_for_metrics(receiver.url, settled(2))
    assert page("frames_lost_total") == 3
    assert page("frames_rejected_total", stream="news", reason="bad_picture") == 1
    assert page("frames_rejected_total", stream="", reason="bad_message") == 1

    (worker,) = receiver.children()
    os.kill(worker, signal.SIGSTOP)
    for sequence in range(5, 25):
        publisher.send(message(sequence, jpeg))
    os.kill(worker, signal.SIGKILL)
    publisher.wait_for_subscriber()
    publisher.send(message(25, jpeg))
    page = wait_for_metrics(receiver.url, settled(23))
    assert (page("frames_skipped_total"), page("frames_lost_total")) == (20, 3)
    assert (page("frames_received_total", stream="news"), page("worker_restarts_total")) == (23, 1)

    (worker,) = receiver.children()
    os.kill(worker, signal.SIGSTOP)
    receiver.stop(signal.SIGKILL)
    wait_until(lambda: not is_running(worker), "the worker to end with its parent")
    assert rows(tmp_path / "markwatch.db", "PRAGMA integrity_check") == [("ok",)]
    assert "Traceback" not in receiver.log


def test_digests_give_the_true_psnr_the_delay_and_dropped_and_repeated_frames(
    bind_publisher, start_receiver
):
    publisher = bind_publisher()
    receiver = start_receiver("--key", KEY, "--connect", publisher.address, "--no-history")
    publisher.wait_for_subscriber()
    references = [mark_luma(grey(seed), KEY, 0.25) for seed in range(6)]
    sent_ns = time.time_ns() - 600 * 10**9
    for number, reference in enumerate(references):
        digest = make_digest(reference, KEY, sequence=number, time_ns=sent_ns + number, run=1)
        publisher.send(message(number, digest.to_bytes(), "digest"))
    publisher.send(message(6, b"not a digest", "digest"))
    truths = []
    for sequence, shown in enumerate([0, 1, 1, 4, 5]):
        jpeg = as_jpeg(decode_jpeg(as_jpeg(references[shown], 20)).luma, 95)
        truths.append(psnr_db(references[shown], decode_jpeg(jpeg).luma))
        publisher.send(message(sequence, jpeg, time_ns=sent_ns))
        page = wait_for_metrics(receiver.url, settled(sequence + 1))
    assert page("stream_info", method="digest") == 1
    assert page("psnr_min_decibels") == pytest.approx(min(truths), abs=0.6)
    assert (page("frames_dropped_total"), page("frames_repeated_total")) == (2, 1)
    wait_for_metrics(receiver.url, lambda page: page("digests_rejected_total") == 1)
    assert 600 < page("delay_seconds") < 900


@pytest.mark.parametrize(
    ("argument", "cause"),
    [
        ("--connect=nowhere", "cannot connect to 'nowhere'"),
        ("--listen=127.0.0.1:{port}", "Address already in use"),
        ("--db=missing/history.db", "cannot keep the history in missing/history.db"),
        ("--input=udp://127.0.0.1:5000?pkt_size=1316", "NAME=URL"),
        ("--input=news=gopher://127.0.0.1/", "gopher://"),
        ("--input=news=missing.ts", "no file missing.ts"),
        ("--strength=9", "strength"),
    ],
)
def test_a_wrong_setting_gets_one_line_and_status_2(argument, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        usable = ["--listen=127.0.0.1:0", f"--connect=tcp://127.0.0.1:{free_port()}"]
        assert run(["receive", *usable, argument.format(port=taken.getsockname()[1])]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert not list(tmp_path.iterdir())
