"""The wall: how soon it blames the right hop of a real chain, and what a large one costs."""

import gzip
import json
import socket
import threading
import time
import urllib.request
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import numpy as np

from evaluation import command
from evaluation.benchmark import processes
from evaluation.benchmark.channels import FRAMES, RATE, TimedChannel
from evaluation.benchmark.clips import Clips
from evaluation.benchmark.playout import Feed, Playout
from evaluation.benchmark.processes import MARKWATCH
from evaluation.page.browser import chromium
from markwatch_receiver.wall.polling import ROUND_SECONDS

_PROBES = ("encoder", "origin", "edge")
_FAULTS = {"damaged": 10, "no_signal": 1}  # one datagram in so many is lost
_CHAIN_SECONDS, _TRIAL_SECONDS = 160, 45
_RECEIVERS, _STREAMS, _WATCHED_SECONDS = 20, 50, 15
_SCREENS = {"desktop": (1920, 1080, 1), "telephone": (390, 844, 4)}  # and times slower
_FRAME_GAPS = """seconds => new Promise(done => {
    const times = [], next = time => {
        times.push(time);
        scrollBy(0, 4);
        if (time - times[0] < 1000 * seconds) requestAnimationFrame(next);
        else done(times.slice(1).map((time, n) => time - times[n]));
    };
    requestAnimationFrame(next);
})"""


def _get(url: str) -> bytes:
    with urllib.request.urlopen(url, timeout=30) as page:
        return bytes(page.read())


@contextmanager
def _daemon(folder: Path, *arguments: str) -> Iterator[tuple[int, str]]:
    log = folder / f"daemon-{time.time_ns()}.log"
    with processes.running([*MARKWATCH, *arguments, "--listen=127.0.0.1:0"], log) as pid:
        yield pid, processes.logged(log, r"metrics are at (\S+)/metrics")


class _Hops(threading.Thread):
    """Passes datagrams from probe to probe. `fault` is a hop, and how many it takes to lose one."""

    def __init__(self, url: str) -> None:
        super().__init__(daemon=True)
        self.fault: tuple[int, int] | None = None
        self.socket = socket.socket(type=socket.SOCK_DGRAM)
        self.socket.bind(("127.0.0.1", urlsplit(url).port))
        with Playout([Feed(Path())] * len(_PROBES)) as unused:
            self.urls = list(unused.urls.values())

    def run(self) -> None:
        count = 0
        with suppress(OSError):
            while datagram := self.socket.recv(2048):
                count, fault = count + 1, self.fault
                for url in self.urls[: fault[0] if fault and count % fault[1] == 0 else None]:
                    self.socket.sendto(datagram, ("127.0.0.1", urlsplit(url).port))


def _blame(wall: str, probes: Sequence[str], hops: _Hops, hop: int, alarm: str) -> list[str]:
    deadline = time.monotonic() + _TRIAL_SECONDS

    def channel() -> dict[str, Any]:
        time.sleep(0.05)
        found = dict(json.loads(_get(f"{wall}/api/v1/channels"))["channels"][0])
        if time.monotonic() > deadline:
            raise SystemExit(
                f"{alarm} before {_PROBES[hop]} did not come and go: {found['faults']}"
            )
        return found

    def is_raised(url: str) -> bool:
        (stream,) = json.loads(_get(f"{url}/api/v1/streams"))["streams"]
        return any(one["alarm"] == alarm for one in stream["alarms"])

    well_since = time.monotonic()  # the end of an outage is itself a loss, a moment later
    while time.monotonic() - well_since < 3:
        well_since = well_since if channel()["state"] == "ok" else time.monotonic()
    hops.fault, raised_at, blamed = (hop, _FAULTS[alarm]), None, set()
    while not ((fault := channel()["fault"]) and fault["alarm"] == alarm):
        raised_at = raised_at or (time.monotonic() if any(map(is_raised, probes)) else None)
    seconds, hops.fault = time.monotonic() - (raised_at or time.monotonic()), None
    blamed.add(f"{fault['from_probe']} → {fault['to_probe']}")
    while faults := channel()["faults"]:
        blamed |= {f"{one['from_probe']} → {one['to_probe']}" for one in faults}
    return [alarm, _PROBES[hop], ", ".join(sorted(blamed)), f"{seconds:.2f}"]


def _real_chain(clips: Clips) -> tuple[dict[str, Any], bytes]:
    """Gives a healthy answer of a receiver, and its thumbnail."""
    channel = TimedChannel(clips.data, clips.folder, "576p", has_sound=True)
    turns = _CHAIN_SECONDS * RATE // FRAMES
    with ExitStack() as stack:
        playout = stack.enter_context(
            Playout([Feed(channel.stream(turns), channel.digests(turns))])
        )
        hops = _Hops(playout.urls["s0"])
        stack.callback(hops.socket.close)
        options = ["--no-history", "--effort=sampled", f"--connect={playout.publisher.address}"]
        probes = [
            stack.enter_context(_daemon(clips.folder, "receive", f"--input=s0={url}", *options))[1]
            for url in hops.urls
        ]
        while not all(json.loads(_get(f"{url}/api/v1/streams"))["ready"] for url in probes):
            time.sleep(0.5)
        named = (f"--probe={name}={url}" for name, url in zip(_PROBES, probes, strict=True))
        _, wall = stack.enter_context(_daemon(clips.folder, "wall", *named))
        hops.start()
        playout.start()
        time.sleep(8)
        answer = json.loads(_get(f"{probes[0]}/api/v1/streams"))
        thumbnail = _get(f"{probes[0]}/api/v1/thumbnail?stream=s0")
        rows = [_blame(wall, probes, hops, hop, alarm) for alarm in _FAULTS for hop in range(3)]
    headings = ["live fault", "on the way to", "ever blamed", "seconds from alarm to wall"]
    command.print_table(headings, rows)
    return answer, thumbnail


@contextmanager
def _replaying(answer: dict[str, Any], thumbnail: bytes, names: Sequence[str]) -> Iterator[str]:
    streams = [answer["streams"][0] | {"stream": name, "channel": name} for name in names]
    packed = gzip.compress(json.dumps(answer | {"streams": streams}).encode(), 1)

    class Handler(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"

        def do_GET(self) -> None:
            is_picture = "thumbnail" in self.path
            self.send_response(200)
            self.send_header("Content-Encoding", "identity" if is_picture else "gzip")
            self.send_header(
                "Content-Length", str(len(body := thumbnail if is_picture else packed))
            )
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_: object) -> None:
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def _plain_cores(urls: Sequence[str]) -> float:
    """The peer: fetching and parsing the same answers, with Python's own library."""
    started = time.thread_time()
    for url in [*urls] * 5:
        json.loads(gzip.decompress(_get(f"{url}/api/v1/streams")))
    return (time.thread_time() - started) / 5 / ROUND_SECONDS


def _large_wall(folder: Path, answer: dict[str, Any], jpeg: bytes, shards: int) -> list[list[str]]:
    rows = []
    with ExitStack() as stack:
        names = [[f"c{n % shards}-{s}" for s in range(_STREAMS)] for n in range(_RECEIVERS)]
        urls = [stack.enter_context(_replaying(answer, jpeg, some)) for some in names]
        named = (f"--probe=p{n // shards}={url}" for n, url in enumerate(urls))
        pid, wall = stack.enter_context(_daemon(folder, "wall", *named))
        browser, plain = stack.enter_context(chromium()), _plain_cores(urls)
        for screen, (width, height, slower) in _SCREENS.items():
            with browser.new_page(viewport={"width": width, "height": height}) as page:
                session = page.context.new_cdp_session(page)
                session.send("Emulation.setCPUThrottlingRate", {"rate": slower})
                page.goto(wall)
                page.wait_for_selector('.screen[data-live="true"]')
                started, spent = time.monotonic(), processes.cpu_seconds(pid)
                gaps = page.evaluate(_FRAME_GAPS, _WATCHED_SECONDS)
                cores = (processes.cpu_seconds(pid) - spent) / (time.monotonic() - started)
            shape = f"{shards * _STREAMS} channels at {_RECEIVERS // shards} probes"
            cost = [f"{cores:.2f}", f"{cores / plain:.1f}", f"{processes.memory_mb(pid):.0f}"]
            smoothness = [f"{1000 / np.mean(gaps):.0f}", f"{max(gaps):.0f}"]
            rows.append([shape, screen, *cost, *smoothness])
    return rows


def blame_and_cost(clips: Clips) -> None:
    answer, thumbnail = _real_chain(clips)
    rows = [row for n in (1, 5) for row in _large_wall(clips.folder, answer, thumbnail, n)]
    headings = ["cores", "times a plain fetch", "MB", "page's frames a second", "longest, ms"]
    command.print_table([f"{_RECEIVERS} receivers of {_STREAMS} streams", "on", *headings], rows)
