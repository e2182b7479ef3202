"""A real receiver's workers: when they start, what each owns, and what their failure costs."""

import json
import os
import signal
import sys
import time
from pathlib import Path

from markwatch_common.net import wire
from tests.live import Metrics, fetch, is_running, wait_for_metrics, wait_until
from tests.pictures import as_jpeg, grey
from tests.transports import transport

# A module that every process of the receiver imports as it starts, with a fault for one stream.
FAULTY = """
import sys
if "runtime.child" in " ".join(sys.orig_argv):
    import ctypes, os, time
    from markwatch_receiver.inputs import url
    from markwatch_receiver.worker import stream

    def work(job, usual=stream.work):
        if job.arrival.stream == "crashes":
            ctypes.string_at(0)
        if job.arrival.stream == "hangs":
            time.sleep(1000)
        if job.arrival.is_estimated and os.path.exists("slow"):
            time.sleep(0.5)
        return usual(job)

    stream.work, url.HANG_SECONDS = work, 3
"""


def configure(folder, **efforts):
    """Each stream has a file of its own, so that a worker's open files show what it reads."""
    for name in efforts:
        if not (path := folder / f"{name}.ts").exists():
            path.write_bytes(transport(frames=100))
    tables = (f'[streams.{n}]\ninput = "{n}.ts"\neffort = "{e}"\n' for n, e in efforts.items())
    (folder / "r.toml").write_text("".join(tables))


def faulty(folder):
    (folder / "sitecustomize.py").write_text(FAULTY)
    return os.environ | {"PYTHONPATH": os.pathsep.join([str(folder), *sys.path])}


def shares(receiver):
    """The streams of each worker that has any."""

    def streams_of(pid):
        try:
            files = [fd.readlink() for fd in Path(f"/proc/{pid}/fd").iterdir()]
        except OSError:
            return []
        return sorted({file.stem for file in files if file.suffix == ".ts"})

    return sorted(filter(None, map(streams_of, receiver.children())))


def measured_by_all(receiver, names, more):
    def counts(page):
        return [page("frames_measured_total", stream=name) or 0 for name in names]

    before = counts(wait_for_metrics(receiver.url, lambda _: True))
    return wait_for_metrics(
        receiver.url,
        lambda page: all(
            now >= then + more for now, then in zip(counts(page), before, strict=True)
        ),
    )


def test_a_worker_starts_when_there_is_work_and_streams_follow_a_reload(start_receiver, tmp_path):
    configure(tmp_path, a="sampled", b="light", c="light")
    receiver = start_receiver("--config=r.toml", "--no-history", "--workers=4")
    page = measured_by_all(receiver, "abc", 50)
    assert page("effort", stream="b", effort="light") == 1
    for name in "ab":
        estimated = page("frames_estimated_total", stream=name)
        assert 0 < estimated < page("frames_measured_total", stream=name) / 4
    wait_for_metrics(receiver.url, lambda page: page("vmaf", stream="b"))
    (first,) = receiver.children()

    added = dict.fromkeys("defg", "full")
    configure(tmp_path, a="light", b="light", **added)
    receiver.popen.send_signal(signal.SIGHUP)
    page = measured_by_all(receiver, "abdefg", 10)
    assert (page("stream_up", stream="c"), page("effort", stream="a", effort="light")) == (None, 1)
    children = receiver.children()
    assert (len(children), page("worker_restarts_total")) == (2, 0)
    assert first in children
    wait_until(lambda: sorted(sum(shares(receiver), [])) == list("abdefg"))  # noqa: RUF017
    assert receiver.stop() == 0
    assert not any(map(is_running, children))


def test_a_receiver_that_falls_behind_lowers_the_effort_says_so_and_comes_back(
    start_receiver, tmp_path
):
    configure(tmp_path, news="full")
    (tmp_path / "slow").touch()
    receiver = start_receiver("--config=r.toml", "--no-history", env=faulty(tmp_path))
    wait_for_metrics(receiver.url, lambda page: page("effort_lowered"))
    (stream,) = json.loads(fetch(f"{receiver.url}/api/v1/streams"))["streams"]
    assert stream["effort"] != stream["wanted_effort"] == "full"
    (tmp_path / "slow").unlink()
    receiver.wait_for_log("news: the receiver cannot keep up; effort lowered to sampled")
    receiver.wait_for_log("news: effort back at full")
    wait_for_metrics(receiver.url, lambda page: page("effort_lowered") == 0)
    assert "no_signal" not in receiver.log
    assert receiver.stop() == 0


def test_a_stream_that_crashes_or_hangs_its_worker_ends_up_alone(start_receiver, tmp_path):
    configure(tmp_path, a="light", crashes="light")
    receiver = start_receiver("--config=r.toml", "--no-history", env=faulty(tmp_path))
    receiver.wait_for_log("giving crashes a separate worker")
    measured_by_all(receiver, "a", 30)
    assert receiver.stop() == 0
    assert "a: the alarm" not in receiver.log

    configure(tmp_path, a="light", hangs="light", z="light")
    receiver = start_receiver("--config=r.toml", "--no-history", env=faulty(tmp_path))
    receiver.wait_for_log('a worker hung on the stream "hangs"(.*\n)+.*giving hangs a separate')
    measured_by_all(receiver, "az", 30)
    wait_until(lambda: ["a", "z"] in shares(receiver))
    assert receiver.stop() == 0


def test_counters_and_incidents_outlive_a_worker_that_stalls_or_outgrows_its_memory(
    start_receiver, bind_publisher
):
    publisher, sent = bind_publisher(), []
    receiver = start_receiver("--connect", publisher.address, "--worker-memory-mb=600")
    publisher.wait_for_subscriber()
    black = as_jpeg(grey(1) * 0, 80)

    def play_until(condition):
        def play():
            header = wire.Header(sequence=len(sent), run=1, time_ns=time.time_ns(), strength=0.25)
            sent.append(publisher.send(wire.pack(wire.Message("news", header, black))))
            page = Metrics(fetch(f"{receiver.url}/metrics"))
            return page if condition(page) else None

        return wait_until(play, pause_seconds=0.2)

    def incidents():
        (stream,) = json.loads(fetch(f"{receiver.url}/api/v1/streams"))["streams"]
        return [(one["alarm"], one["id"]) for one in stream["alarms"]]

    play_until(lambda page: page("alarm_active", alarm="black"))
    before, (worker,) = incidents(), receiver.children()
    os.kill(worker, signal.SIGSTOP)
    page = play_until(lambda page: page("stream_up") is None)
    assert (page("workers"), page("mos"), incidents()) == (0, None, before)
    os.kill(worker, signal.SIGCONT)
    play_until(lambda page: page("stream_up"))

    # libzmq limits the size of a part, and not how many there are.
    publisher.socket.send_multipart([b"news", *[bytes(50_000_000)] * 12], copy=False)
    receiver.wait_for_log("a worker outgrew worker_memory_mb, which is 600; starting another")
    measured = Metrics(fetch(f"{receiver.url}/metrics"))("frames_measured_total")
    play_until(lambda page: page("frames_measured_total") > measured + 3)
    outcomes = ("measured", "skipped", "rejected")
    page = wait_for_metrics(
        receiver.url,
        lambda page: sum(page(f"frames_{o}_total", stream="news") for o in outcomes) >= len(sent),
    )
    assert (page("frames_lost_total"), page("worker_restarts_total")) == (0, 1)
    assert incidents() == before
    assert receiver.stop() == 0
    assert "no_signal" not in receiver.log
