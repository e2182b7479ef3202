"""The folder of clips, its limits and its failures, and the route that serves it."""

import fcntl
import os
import shutil
import signal
import time
from contextlib import closing
from dataclasses import replace
from http.client import HTTPConnection
from types import SimpleNamespace

import av
import pytest
from prometheus_client import CollectorRegistry

from evaluation.page.browser import chromium
from markwatch_common.errors import SettingsError
from markwatch_common.net.http_server import HttpServer
from markwatch_common.runtime.clock import HeldClock
from markwatch_receiver.clips.buffer import StreamBuffer
from markwatch_receiver.clips.folder import stem_of
from markwatch_receiver.clips.keeper import ClipKeeper
from markwatch_receiver.clips.writer import ClipOrder, ClipWriter, Loss
from markwatch_receiver.monitor.incident import Incident
from markwatch_receiver.monitor.streams import Streams
from markwatch_receiver.outputs.web.app import build_app
from markwatch_receiver.outputs.web.routes import Api
from tests.live import fetch, wait_for_metrics, wait_until
from tests.transports import transport
from tests.videos import ffmpeg


def id_of(number):
    return f"{number:032x}"


def store(folder, number, content=bytes(300_000), suffix="ts"):
    path = folder / f"{stem_of(id_of(number), '../mux/7', 'black', number * 10**9)}.{suffix}"
    path.write_bytes(content)
    return path


def kept(keeper):
    return [number for number in range(10) if id_of(number) in keeper]


@pytest.fixture
def keeper(tmp_path):
    return ClipKeeper(tmp_path, 1, [].append)


@pytest.fixture
def free_bytes(tmp_path, monkeypatch):
    """Sets what a disk of 2 MB has free when the folder is empty."""

    def set_to(size):
        def usage(_):
            used = sum(path.stat().st_size for path in tmp_path.iterdir())
            return SimpleNamespace(total=2_000_000, free=size - used)

        monkeypatch.setattr(shutil, "disk_usage", usage)

    return set_to


def test_the_oldest_go_first_and_nothing_that_is_not_ours(tmp_path, keeper):
    others = [store(tmp_path, 0, suffix="ts.keep"), tmp_path / "a.ts", tmp_path / "b.ts.part"]
    for path in others:
        path.write_bytes(bytes(2_000_000))
    (link := store(tmp_path, 1)).unlink()
    link.symlink_to(others[1])
    for number in (6, 5, 4, 3, 2):
        store(tmp_path, number)
    keeper.sweep()
    assert (kept(keeper), keeper.counts().deleted) == ([4, 5, 6], 2)
    assert keeper.counts().stored_bytes == 900_000
    assert all(path.exists() for path in (*others, link))


def test_a_clip_is_offered_once_its_writer_has_gone_in_whatever_way(tmp_path, keeper):
    with store(tmp_path, 1, suffix="ts.part").open("ab") as writing:
        fcntl.flock(writing, fcntl.LOCK_EX)
        keeper.sweep()
        assert kept(keeper) == []
    keeper.sweep()
    assert (keeper.path_of(id_of(1)).suffix, keeper.counts().written) == (".ts", 1)


@pytest.mark.parametrize(("free", "left"), [(1_100_000, [2, 3]), (50_000, [1, 2, 3])])
def test_old_clips_make_room_on_a_full_disk_only_if_that_helps(
    tmp_path, keeper, free_bytes, free, left
):
    for number in (1, 2, 3):
        store(tmp_path, number)
    free_bytes(free)
    keeper.sweep()
    assert kept(keeper) == [1, 2, 3]
    keeper.sweep(coming=1)
    assert kept(keeper) == left


@pytest.mark.parametrize(
    ("free", "max_bytes", "folder", "reason"),
    [
        (105_000, 10**9, "", Loss.DISK_FULL),
        (10**9, 5000, "", Loss.TOO_LARGE),
        (10**9, 10**9, "gone", Loss.CANNOT_WRITE),
    ],
)
def test_a_clip_that_cannot_be_written_leaves_nothing_and_is_told_of(
    tmp_path, keeper, free_bytes, caplog, free, max_bytes, folder, reason
):
    buffer = StreamBuffer(clock := HeldClock())
    buffer.add(transport())
    clock.seconds = 30
    free_bytes(free)
    order = ClipOrder("news", tmp_path / folder / "clip", 0, False, max_bytes)
    ClipWriter(buffer, keeper.note_loss).write(order)
    counts = keeper.counts()
    assert (list(tmp_path.iterdir()), counts.up, counts.lost[reason]) == ([], False, 1)
    assert "news: no clip is kept" in caplog.text


def test_an_incident_is_ordered_once_from_the_start_of_its_fault(tmp_path):
    keeper = ClipKeeper(tmp_path / "new" / "folder", 1, (orders := []).append)
    began_ns = time.time_ns() - 5 * 10**9
    incident = Incident(id=id_of(1), stream="a", alarm="silence", start_time_ns=began_ns)
    fault_at = time.monotonic() - 5
    keeper.start()
    for state in (incident, replace(incident, reason="b"), replace(incident, end_time_ns=began_ns)):
        keeper.see([state])
    wait_until(lambda: orders)
    keeper.stop()
    (order,) = orders
    assert (order.fault_at, order.is_of_sound) == (pytest.approx(fault_at, abs=0.5), True)
    assert order.path.parent.is_dir()


def test_a_file_in_place_of_the_folder_is_refused_at_the_start(tmp_path):
    (tmp_path / "a").touch()
    with pytest.raises(SettingsError, match="a is not a folder"):
        ClipKeeper(tmp_path / "a" / "clips", 1, [].append)


@pytest.fixture
def url(keeper):
    api = Api(Streams(), "", lambda: None, clips=keeper)
    server = HttpServer(build_app(CollectorRegistry(), lambda: True, api), "127.0.0.1", 0)
    server.start()
    yield server.url
    server.stop()


@pytest.fixture
def get(url):
    """The status, headers and body of a clip's route."""

    def ask(number, query="", **headers):
        with closing(HTTPConnection(url.removeprefix("http://"))) as connection:
            connection.request(
                "GET", f"/api/v1/incidents/{id_of(number)}/clip{query}", None, headers
            )
            response = connection.getresponse()
            return response.status, response.headers, response.read()

    return ask


def test_the_route_gives_ranges_and_mp4_or_says_why_not(tmp_path, keeper, get):
    path = store(tmp_path, 1, transport())
    store(tmp_path, 2, transport("mpeg2video"))
    keeper.sweep()
    _, headers, body = get(1)
    assert (body, headers["content-type"]) == (transport(), "video/mp2t")
    assert path.name in headers["content-disposition"]
    assert get(1, range="bytes=188-375")[::2] == (206, transport()[188:376])
    assert get(1, "?format=mp4", range="bytes=4-7")[::2] == (206, b"ftyp")
    status, _, body = get(2, "?format=mp4")
    assert (status, b"mpeg2video" in body) == (415, True)
    assert get(1, "?format=avi")[0] == 400
    path.unlink()
    assert [get(number)[0] for number in (1, 3)] == [404, 404]


def test_a_browser_plays_the_clip_or_says_that_it_cannot(tmp_path, keeper, url):
    store(tmp_path, 1, transport())
    store(tmp_path, 2, transport("mpeg2video"))
    keeper.sweep()
    show = """async (id) => {
        const clip = new (await import("./static/incidents/clip.js")).Clip();
        document.body.append(clip.element);
        clip.update({ id, has_clip: true });
    }"""
    with chromium() as browser:
        (page := browser.new_page()).goto(f"{url}/runbook")
        for number in (1, 2):
            page.evaluate(show, id_of(number))
        wait_until(lambda: "mpeg2video" in page.locator(".clip").last.inner_text())
        wait_until(lambda: page.locator("video").evaluate("(one) => one.videoWidth") == 128)
        assert page.get_by_text("Download the clip").count() == 2


def test_clips_outlive_their_worker_and_their_receiver(tmp_path, start_receiver):
    """The file is played again and again, and is black each time."""
    source = "-f lavfi -i testsrc2=s=96x64:r=10 -t 2 -vf drawbox=c=black:t=fill:enable='gt(t,1)'"
    ffmpeg(*source.split(), "-c:v", "libx264", "-g", 5, tmp_path / "a.ts")
    rule = "alarms.black = {hold_seconds = 0.2, clear_seconds = 0.2}"
    (tmp_path / "a.toml").write_text(
        f'clips = "clips"\n{rule}\nstreams.a.input = "a.ts#program=all"'
    )
    receiver = start_receiver("--config=a.toml")
    wait_until(lambda: any(one.stat().st_size for one in tmp_path.glob("clips/*.part")))
    os.kill(*receiver.children(), signal.SIGKILL)
    wait_for_metrics(receiver.url, lambda metrics: metrics("clips_written_total"))
    wait_until(lambda: '"has_clip":true' in fetch(f"{receiver.url}/api/v1/incidents"))
    wait_until(lambda: any(tmp_path.glob("clips/*.part")))
    assert receiver.stop() == 0
    clips = list((tmp_path / "clips").iterdir())
    assert len(clips) >= 2
    for clip in clips:
        with av.open(clip) as container:
            assert (clip.suffix, next(container.decode()).width) == (".ts", 96)
