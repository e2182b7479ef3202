"""One receiver with several inputs: their efforts, their shared process, and too much load."""

import json
import os
import signal
from pathlib import Path

from tests.live import fetch, is_running, wait_for_metrics, wait_until
from tests.transports import transport


def readers(receiver):
    """The children that have the recording open."""

    def reads(pid):
        try:
            return any(fd.readlink().name == "a.ts" for fd in Path(f"/proc/{pid}/fd").iterdir())
        except OSError:
            return False

    return [pid for pid in receiver.children() if reads(pid)]


def configure(folder, **efforts):
    (folder / "a.ts").write_bytes(transport(frames=100))
    tables = (f'[streams.{name}]\ninput = "a.ts"\neffort = "{e}"\n' for name, e in efforts.items())
    (folder / "r.toml").write_text("".join(tables))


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


def test_inputs_share_a_process_until_it_crashes_and_follow_a_reload(start_receiver, tmp_path):
    configure(tmp_path, a="sampled", b="light", c="light", d="light")
    receiver = start_receiver("--config=r.toml", "--no-history")
    page = measured_by_all(receiver, "abcd", 50)
    assert page("effort", stream="b", effort="light") == 1
    for name in "ab":
        estimated = page("frames_estimated_total", stream=name)
        assert 0 < estimated < page("frames_measured_total", stream=name) / 4
    wait_for_metrics(receiver.url, lambda page: page("vmaf", stream="b"))
    (shared,) = wait_until(lambda: readers(receiver))

    configure(tmp_path, a="light", b="light", c="light", e="light")
    receiver.popen.send_signal(signal.SIGHUP)
    page = measured_by_all(receiver, "abce", 30)
    assert (page("stream_up", stream="d"), page("effort", stream="a", effort="light")) == (None, 1)
    assert wait_until(lambda: readers(receiver)) == [shared]

    os.kill(shared, signal.SIGKILL)
    receiver.wait_for_log("e: .* its reader ended unexpectedly")
    wait_until(lambda: len(readers(receiver)) == 2)
    measured_by_all(receiver, "abce", 10)
    children = receiver.children()
    assert receiver.stop() == 0
    assert not any(map(is_running, children))


def test_a_receiver_that_falls_behind_lowers_the_effort_says_so_and_comes_back(
    start_receiver, tmp_path
):
    configure(tmp_path, news="full")
    receiver = start_receiver("--config=r.toml", "--no-history")
    measured_by_all(receiver, ["news"], 1)
    (worker,) = set(receiver.children()) - set(wait_until(lambda: readers(receiver)))
    os.kill(worker, signal.SIGSTOP)
    try:
        wait_for_metrics(receiver.url, lambda page: page("effort_lowered"))
        (stream,) = json.loads(fetch(f"{receiver.url}/api/v1/streams"))["streams"]
    finally:
        os.kill(worker, signal.SIGCONT)
    assert stream["effort"] != stream["wanted_effort"] == "full"
    wait_for_metrics(receiver.url, lambda page: page("effort_lowered") == 0)
    assert "news: the receiver cannot keep up; effort lowered to sampled" in receiver.log
    receiver.wait_for_log("news: effort back at full")
    assert receiver.stop() == 0
