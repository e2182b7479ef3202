"""Real daemons and databases under faults. Those of workers and messages are in test_receive."""

import os
import random
import resource
import signal
import sqlite3
import sys
import threading
import time
from contextlib import closing
from http.server import BaseHTTPRequestHandler, HTTPServer

import psycopg
import pytest
from PIL import Image

from evaluation.soak.false_clock import FalseClock
from markwatch_common.net import wire
from tests.histories import period, recording
from tests.live import MARKWATCH, fetch, free_port, is_running, wait_for_metrics, wait_until
from tests.pictures import as_jpeg, grey
from tests.subscribers import subscribed

DAY = 86_400
SECONDS = "SELECT unix_second FROM stream_seconds WHERE stream = 'news' ORDER BY 1"


def column(path, statement):
    with closing(sqlite3.connect(path)) as connection:
        return [row[0] for row in connection.execute(statement)]


@pytest.fixture
def feed(bind_publisher):
    """Publishes `feed.jpeg` as "news" ten times a second."""
    publisher, stop = bind_publisher(), threading.Event()
    publisher.jpeg = as_jpeg(grey(1), 90)

    def send():
        sequence = 0
        while not stop.wait(0.1):
            header = wire.Header(sequence=sequence, run=1, time_ns=time.time_ns(), strength=0.25)
            publisher.send(wire.pack(wire.Message("news", header, publisher.jpeg)))
            sequence += 1

    thread = threading.Thread(target=send)
    thread.start()
    yield publisher
    stop.set()
    thread.join()


def wait_for_rows(receiver, more=1):
    """Until that many more have been written, and none waits."""
    before = wait_for_metrics(receiver.url, lambda page: page.samples)("history_rows_written_total")
    return wait_for_metrics(
        receiver.url,
        lambda page: (
            page("history_rows_written_total") >= before + more
            and page("history_up")
            and not page("history_buffered_rows")
        ),
    )


def assert_measuring_without_history(receiver):
    page = wait_for_metrics(receiver.url, lambda page: page("history_up") == 0)
    measured = page("frames_measured_total")
    page = wait_for_metrics(receiver.url, lambda page: page("frames_measured_total") > measured)
    assert page("stream_up")
    assert fetch(f"{receiver.url}/-/healthy")


def test_sqlite_locked_and_full_and_a_clock_that_jumps(feed, start_receiver, tmp_path):
    path, clock = tmp_path / "markwatch.db", FalseClock(tmp_path / "clock")
    old = int(time.time()) - DAY
    with recording(path) as history:
        history.record(old, [period("old", mos=4)])
        wait_until(lambda: column(path, "PRAGMA user_version") != [0])
    clock.set(1000 * DAY)
    receiver = start_receiver("--connect", feed.address, env=os.environ | clock.environment)
    receiver.wait_for_log(r"the clock is 1000\.\d+ days past")
    wait_for_rows(receiver)

    with closing(sqlite3.connect(path, timeout=60, isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        assert_measuring_without_history(receiver)
    receiver.wait_for_log("database is locked; trying again\n(.*\n)*.*writing the history .* again")

    pid = receiver.popen.pid
    limits = resource.prlimit(pid, resource.RLIMIT_FSIZE)
    # Room for its log, but not for the next page of the database.
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (4096, limits[1]))
    assert_measuring_without_history(receiver)
    good, feed.jpeg = feed.jpeg, as_jpeg(grey(1) * 0, 90)
    wait_for_metrics(receiver.url, lambda page: page("alarm_active", alarm="black"))
    resource.prlimit(pid, resource.RLIMIT_FSIZE, limits)
    feed.jpeg = good
    page = wait_for_rows(receiver)
    assert len(column(path, SECONDS)) >= page("history_rows_written_total")
    assert page("history_rows_dropped_total") == 0
    assert "black" in column(path, "SELECT alarm FROM incidents")
    assert "disk I/O error; trying again" in receiver.log

    for ahead_seconds, words in ((2000 * DAY, "ahead by 86400000"), (0, "back by 172800000")):
        clock.set(ahead_seconds)
        receiver.wait_for_log(f"the clock jumped {words} s")
        page = wait_for_rows(receiver, 2 if ahead_seconds else 1)
        assert page("stream_up") == 1
    wait_until(lambda: column(path, SECONDS)[0] < old + 2 * DAY)
    assert receiver.stop() == 0
    assert {(second - old) // DAY for second in column(path, SECONDS)} == {1, 1001, 2001}
    assert column(path, "SELECT unix_second FROM stream_seconds WHERE stream = 'old'") == [old]
    assert "no_signal" not in receiver.log
    assert "Traceback" not in receiver.log


def test_postgresql_locked_full_and_down(feed, start_receiver, postgres_server, postgres_url):
    receiver = start_receiver("--connect", feed.address, "--db", postgres_url)
    wait_for_rows(receiver)
    with psycopg.connect(postgres_url) as other:
        other.execute("LOCK TABLE stream_seconds")
        assert_measuring_without_history(receiver)
    assert "lock timeout; trying again" in receiver.log
    wait_for_rows(receiver)

    try:
        postgres_server.fill_disk()
        assert_measuring_without_history(receiver)
        postgres_server.process.stop(signal.SIGQUIT)
        receiver.wait_for_log("connection failed.*; trying again")
        assert_measuring_without_history(receiver)
    finally:
        postgres_server.process.stop(signal.SIGQUIT)
        postgres_server.start()
    received = wait_for_metrics(receiver.url, lambda page: page.samples)("frames_received_total")
    assert wait_for_rows(receiver, 2)("history_rows_dropped_total") == 0
    with psycopg.connect(postgres_url) as connection:
        wait_until(
            lambda: (
                connection.execute("SELECT sum(frames_received) FROM stream_seconds").fetchone()[0]
                >= received
            )
        )
        assert receiver.stop() == 0
        stored = connection.execute("SELECT count(*) FROM stream_seconds").fetchone()[0]
    assert stored >= 5
    assert "could not be written" not in receiver.log
    assert "Traceback" not in receiver.log


def test_either_daemon_starts_again_at_once_after_sigkill(spawn, start_receiver, tmp_path):
    Image.fromarray(grey(1)).save(tmp_path / "a.png")
    path, address = tmp_path / "markwatch.db", f"tcp://127.0.0.1:{free_port()}"
    sender_listen = f"127.0.0.1:{free_port()}"
    send = f"send a.png --loop --fps=10 --stream=news --key=k --bind={address}".split()
    receive = ("--connect", address, "--key=k", f"--listen=127.0.0.1:{free_port()}")
    sender = spawn(*MARKWATCH, *send, "--listen", sender_listen)
    receiver = start_receiver(*receive)
    wait_for_rows(receiver)

    assert fetch(f"http://{sender_listen}/metrics")
    assert sender.children() == []
    sender.stop(signal.SIGKILL)
    spawn(*MARKWATCH, *send, "--listen", sender_listen)
    receiver.wait_for_log("lost the connection(.*\n)+.*connected to")
    measured = wait_for_metrics(receiver.url, lambda page: page.samples)("frames_measured_total")
    page = wait_for_metrics(receiver.url, lambda page: page("frames_measured_total") > measured)
    assert page("frames_lost_total") == 0

    (worker,) = receiver.children()
    wait_for_rows(receiver)
    time.sleep(random.random())  # any moment in the cycle of writing
    killed_at = time.time()
    receiver.stop(signal.SIGKILL)
    receiver = start_receiver(*receive)
    wait_until(lambda: not is_running(worker), "the worker to end with its parent")
    assert column(path, "PRAGMA integrity_check") == ["ok"]
    last = max(second for second in column(path, SECONDS) if second <= killed_at)
    assert killed_at - (last + 1) <= 2
    wait_for_rows(receiver)
    assert column(path, SECONDS)[-1] > killed_at


def test_a_receiver_whose_clock_thread_dies_says_so_and_ends(feed, spawn):
    program = (
        "from markwatch.cli import main; from markwatch_receiver.monitor.streams import Streams;"
        "import threading; usual = Streams.close_periods;"
        "Streams.close_periods = lambda self:"
        " 1 / 0 if threading.current_thread().name == 'clock' else usual(self);"
        "main()"
    )
    options = ("--connect", feed.address, "--listen=127.0.0.1:0", "--workers=1", "--no-history")
    receiver = spawn(sys.executable, "-c", program, "receive", *options)
    assert receiver.wait() == 1
    assert "stopping, because the clock thread died of ZeroDivisionError" in receiver.log


def test_a_sender_outlasts_its_camera(spawn):
    jpeg, serving = as_jpeg(grey(1), 90), threading.Event()

    class Camera(BaseHTTPRequestHandler):
        def do_GET(self):
            if not serving.is_set():
                self.send_error(503)
                return
            self.send_response(200)
            self.send_header("Content-Type", "multipart/x-mixed-replace; boundary=b")
            self.end_headers()
            head = f"--b\r\nContent-Type: image/jpeg\r\nContent-Length: {len(jpeg)}\r\n\r\n"
            while serving.is_set():
                self.wfile.write(head.encode() + jpeg + b"\r\n")
                time.sleep(0.04)

    serving.set()
    with HTTPServer(("127.0.0.1", 0), Camera) as camera:
        threading.Thread(target=camera.serve_forever, args=(0.05,), daemon=True).start()
        try:
            url = f"http://127.0.0.1:{camera.server_port}/video"
            options = ("--stream=news", "--key=k", "--bind=tcp://127.0.0.1:*")
            sender = spawn(*MARKWATCH, "send", url, *options)
            address = sender.wait_for_log(r" on (tcp://\S+)")[1]
            with subscribed(address) as receive:
                (before,) = receive(1)
            serving.clear()
            sender.wait_for_log("(.*; trying again\n){2}")
            serving.set()
            sender.wait_for_log("reading it again")
            with subscribed(address) as receive:
                (after,) = receive(1)
            assert after.header.run == before.header.run
            assert sender.stop() == 0
        finally:
            serving.clear()
            camera.shutdown()
