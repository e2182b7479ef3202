"""Many live streams over UDP on loopback: what they cost, and whether all are still watched."""

import json
import mmap
import socket
import threading
import time
import urllib.request
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from evaluation import command
from evaluation.benchmark import processes
from evaluation.benchmark.channels import FRAMES, RATE, TimedChannel
from evaluation.benchmark.clips import Clips
from evaluation.benchmark.efforts import measuring
from evaluation.benchmark.processes import (
    MARKWATCH,
    cpu_seconds,
    memory_mb,
    own_cpu_seconds,
    totals,
)
from evaluation.benchmark.timing import frame_ms
from markwatch_common.terms import Effort

_DATAGRAM_BYTES = 7 * 188
_VIDEO_START = (0x41, 0x00)  # of a PES packet, on the PID that ffmpeg gives the video
_SETTLE_SECONDS, _COST_SECONDS, _LONG_SECONDS = 10, 20, 600
_FAULT_SECONDS = 10


@dataclass(frozen=True)
class _Feed:
    file: Path
    effort: Effort
    lossy_frame: int | None = None


class _Playout(threading.Thread):
    """Sends each frame's packets when it is due. The streams start a little apart."""

    def __init__(self, feeds: Sequence[_Feed], ports: Sequence[int]) -> None:
        super().__init__(daemon=True)
        self._feeds, self._ports = feeds, ports
        self.stopping = threading.Event()
        self.started = 0.0

    def due(self, stream: int, frame: int) -> float:
        return self.started + frame / RATE + stream / len(self._feeds)

    def run(self) -> None:
        files = {feed.file: _frames_of(feed.file) for feed in self._feeds}
        self.started, sent = time.monotonic(), [0] * len(self._feeds)
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            while not self.stopping.wait(0.01):
                for number, feed in enumerate(self._feeds):
                    (data, starts), frame = files[feed.file], sent[number]
                    if frame + 1 < len(starts) and time.monotonic() >= self.due(number, frame):
                        places = range(starts[frame], starts[frame + 1], _DATAGRAM_BYTES)
                        for at in places[:: 2 if frame == feed.lossy_frame else 1]:
                            datagram = data[at : min(at + _DATAGRAM_BYTES, places.stop)]
                            sender.sendto(datagram, ("127.0.0.1", self._ports[number]))
                        sent[number] += 1


def _frames_of(path: Path) -> tuple[mmap.mmap, list[int]]:
    with path.open("rb") as file:
        data = mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ)
    pids = np.frombuffer(data, np.uint8).reshape(-1, 188)[:, 1:3]
    return data, [0, *(188 * np.flatnonzero((pids == _VIDEO_START).all(axis=1))[1:]).tolist()]


@contextmanager
def _on_air(feeds: Sequence[_Feed], folder: Path) -> Iterator[tuple[int, str, _Playout]]:
    with ExitStack() as stack:
        probes = [stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in feeds]
        for probe in probes:
            probe.bind(("127.0.0.1", 0))
        ports = [probe.getsockname()[1] for probe in probes]
    tables = (
        f'[streams.s{number}]\ninput = "udp://127.0.0.1:{port}"\neffort = "{feed.effort}"\n'
        for number, (feed, port) in enumerate(zip(feeds, ports, strict=True))
    )
    (config := folder / "density.toml").write_text("".join(tables))
    log, history = folder / "receiver.log", folder / f"history-{time.time_ns()}.db"
    options = [f"--config={config}", "--listen=127.0.0.1:0", f"--db={history}"]
    with processes.running([*MARKWATCH, "receive", *options], log) as pid:
        url = processes.logged(log, r"(http://[\d.:]+)")
        while not all(map(_is_bound, ports)):
            time.sleep(0.2)
        playout = _Playout(feeds, ports)
        playout.start()
        try:
            time.sleep(_SETTLE_SECONDS)
            yield pid, url, playout
        finally:
            playout.stopping.set()
            playout.join()


def _is_bound(port: int) -> bool:
    return f" 0100007F:{port:04X} " in Path("/proc/net/udp").read_text()


def _streams(url: str) -> list[dict[str, Any]]:
    with urllib.request.urlopen(f"{url}/api/v1/streams", timeout=30) as page:
        return list(json.load(page)["streams"])


def _turns(seconds: int) -> int:
    return (seconds + 2 * _SETTLE_SECONDS) * RATE // FRAMES


def _cost(channel: TimedChannel, effort: Effort, count: int) -> tuple[float, float, float]:
    """Of a frame in ms, of that in the main process, and of the whole receiver in MB."""
    feeds = [_Feed(channel.stream(_turns(_COST_SECONDS)), effort)] * count
    with _on_air(feeds, channel.folder) as (pid, url, _):
        before, spent, own = totals(url), cpu_seconds(pid), own_cpu_seconds(pid)
        time.sleep(_COST_SECONDS)
        spent, own, after = cpu_seconds(pid) - spent, own_cpu_seconds(pid) - own, totals(url)
        if after["effort_lowered"] or after["frames_skipped"]:
            print(f"{count} of {channel.size} at {effort} were too many for this machine")
        frames = after["frames_measured"] - before["frames_measured"]
        return 1000 * spent / frames, 1000 * own / frames, memory_mb(pid)


def against_measure(clips: Clips) -> None:
    rows, loads = [], {"1080p": (2, 3, 8), "576p": (4, 8, 20)}
    for size, counts in loads.items():
        channel = TimedChannel(clips.data, clips.folder, size, has_sound=True)
        for effort, count in zip(Effort, counts, strict=True):
            ms, main_ms, mb = _cost(channel, effort, count)
            *_, one_mb = _cost(channel, effort, 1)
            ratio = ms / frame_ms([measuring(channel, effort, with_digests=False)], FRAMES)[0]
            cells = [
                f"{ms:.1f}",
                f"{main_ms:.2f}",
                f"{ratio:.2f}",
                f"{one_mb:.0f}",
                f"{(mb - one_mb) / (count - 1):.0f}",
            ]
            rows.append([f"{count} of {size}", effort, *cells])
    headings = [
        "ms a frame",
        "of that, in the main process",
        "times `measure`",
        "MB with one stream",
        "MB for each further",
    ]
    command.print_table(["live H.264 with sound", "effort", *headings], rows)


def for_ten_minutes(clips: Clips) -> None:
    """One stream at `light` goes black half way, and another loses packets of one frame."""
    channel, turns = (
        TimedChannel(clips.data, clips.folder, "576p", has_sound=True),
        _turns(_LONG_SECONDS),
    )
    black_turns = range(turns // 2, turns // 2 + _FAULT_SECONDS * RATE // FRAMES)
    fault_frames = {"s0": black_turns.start * FRAMES, "s1": turns // 3 * FRAMES + 1}
    feeds = [
        _Feed(channel.stream(turns, black_turns=black_turns), Effort.LIGHT),
        _Feed(channel.stream(turns), Effort.LIGHT, fault_frames["s1"]),
        *[_Feed(channel.stream(turns), Effort.LIGHT)] * 18,
        *[_Feed(channel.stream(turns), Effort.SAMPLED)] * 6,
    ]
    raised: dict[tuple[str, str], float] = {}
    memory: list[float] = []
    lowered: list[bool] = []
    with _on_air(feeds, clips.folder) as (pid, url, playout):
        started, spent = time.monotonic(), cpu_seconds(pid)
        while (seconds := time.monotonic() - started) < _LONG_SECONDS:
            for stream in _streams(url):
                for alarm in stream["alarms"]:
                    raised.setdefault((stream["stream"], alarm["alarm"]), time.monotonic())
                if stream["wanted_effort"] == Effort.SAMPLED:
                    lowered.append(stream["effort"] != Effort.SAMPLED)
            if seconds >= 60 * len(memory):
                memory.append(memory_mb(pid))
            time.sleep(0.5)
        cores, counts = (cpu_seconds(pid) - spent) / seconds, totals(url)
        memory.append(memory_mb(pid))
    names = ("frames_received", "frames_measured", "frames_skipped", "frames_rejected")
    rows = [[name, f"{counts[name]:.0f}"] for name in (*names, "packets_lost", "packets_overrun")]
    rows += [["`sampled` was lowered for", f"{np.mean(lowered):.1%}"], ["cores", f"{cores:.2f}"]]
    rows.append(["MB, each minute", " ".join(f"{mb:.0f}" for mb in memory)])
    for (name, alarm), when in raised.items():
        delay = when - playout.due(int(name[1:]), fault_frames.get(name, 0))
        rows.append(
            [f"{name}: {alarm}", f"after {delay:.1f} s" if name in fault_frames else "FALSE"]
        )
    command.print_table(["20 SD streams at `light` and 6 at `sampled`", ""], rows)
