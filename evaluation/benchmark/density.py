"""Many live streams over UDP on loopback: what they cost, and whether all are still watched."""

import json
import time
import urllib.request
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from evaluation import command
from evaluation.benchmark import processes
from evaluation.benchmark.channels import FRAMES, RATE, TimedChannel
from evaluation.benchmark.clips import Clips
from evaluation.benchmark.efforts import measuring
from evaluation.benchmark.playout import Feed, Playout
from evaluation.benchmark.processes import (
    MARKWATCH,
    cpu_seconds,
    memory_mb,
    own_cpu_seconds,
    totals,
)
from evaluation.benchmark.timing import ROUNDS, frame_ms
from markwatch_common.terms import Effort

_SETTLE_SECONDS, _COST_SECONDS, _LONG_SECONDS = 10, 30, 600
_FAULT_SECONDS = 10
_FILL_SECONDS = 90
_TAPPED_CHANNELS = 8
_DIGESTED = "sender_frames_sent"


@contextmanager
def _on_air(
    feeds: Sequence[Feed], folder: Path, *options: str
) -> Iterator[tuple[int, str, Playout]]:
    """A receiver, with its process's id and its URL."""
    with Playout(feeds) as playout:
        tables = (
            f'[streams.{name}]\ninput = "{url}"\neffort = "{feed.effort}"\n'
            for feed, (name, url) in zip(feeds, playout.urls.items(), strict=True)
        )
        (config := folder / "density.toml").write_text("".join(tables))
        log, history = folder / "receiver.log", folder / f"history-{time.time_ns()}.db"
        options += (f"--config={config}", f"--connect={playout.publisher.address}")
        options += ("--listen=127.0.0.1:0", f"--db={history}")
        with processes.running([*MARKWATCH, "receive", *options], log) as pid:
            url = processes.logged(log, r"(http://[\d.:]+)")
            playout.start()
            time.sleep(_SETTLE_SECONDS)
            yield pid, url, playout


def _streams(url: str) -> list[dict[str, Any]]:
    with urllib.request.urlopen(f"{url}/api/v1/streams", timeout=30) as page:
        return list(json.load(page)["streams"])


def _turns(seconds: int) -> int:
    return (seconds + 2 * _SETTLE_SECONDS) * RATE // FRAMES


def _feed(channel: TimedChannel, effort: Effort, seconds: int) -> Feed:
    return Feed(channel.stream(_turns(seconds)), channel.digests(_turns(seconds)), effort)


def _cost(channel: TimedChannel, effort: Effort, count: int) -> tuple[float, float]:
    """Of a frame in ms: in all, and in the main process.

    It is that of the least disturbed of a few spans, as the time of `measure` is.
    """
    costs = []
    with _on_air([_feed(channel, effort, _COST_SECONDS)] * count, channel.folder) as (pid, url, _):
        for _span in range(ROUNDS):
            before, spent, own = totals(url), cpu_seconds(pid), own_cpu_seconds(pid)
            time.sleep(_COST_SECONDS / ROUNDS)
            spent, own, after = cpu_seconds(pid) - spent, own_cpu_seconds(pid) - own, totals(url)
            frames = after["frames_measured"] - before["frames_measured"]
            costs.append((1000 * spent / frames, 1000 * own / frames))
        if after["effort_lowered"] or after["frames_skipped"]:
            print(f"{count} of {channel.size} at {effort} were too many for this machine")
        if any(stream["vmaf_method"] != "digest" for stream in _streams(url)):
            raise SystemExit("a stream was not measured by its digests")
    return min(costs)


def against_measure(clips: Clips) -> None:
    rows, loads = [], {"1080p": (1, 2, 6), "576p": (3, 6, 12)}
    for size, counts in loads.items():
        channel = TimedChannel(clips.data, clips.folder, size, has_sound=True)
        for effort, count in zip(Effort, counts, strict=True):
            ms, main_ms = _cost(channel, effort, count)
            ratio = ms / frame_ms([measuring(channel, effort)], FRAMES)[0]
            cells = [f"{1000 / RATE / ms:.1f}", f"{ms:.2f}", f"{ratio:.2f}", f"{main_ms / ms:.1%}"]
            rows.append([f"{count} of {size}", effort, *cells])
    headings = ["channels for each core", "ms a frame", "times `measure`", "in the main process"]
    command.print_table(["live H.264 with digests and sound", "effort", *headings], rows)


def _receiver_mb(feed: Feed, count: int, folder: Path) -> float:
    """After 90 s, when a stream's store of digests is full."""
    with _on_air([feed] * count, folder, "--workers=1") as (pid, _, _):
        time.sleep(_FILL_SECONDS - _SETTLE_SECONDS)
        return memory_mb(pid)


def _tap_cost(feed: Feed, count: int, folder: Path) -> tuple[float, float]:
    """Its memory in MB, and the ms that a frame costs."""
    with Playout([replace(feed, digests=None)] * count) as playout:
        tables = (f'[streams.{name}]\nsource = "{url}"\n' for name, url in playout.urls.items())
        (config := folder / "tap.toml").write_text("".join(tables))
        options = [f"--config={config}", "--bind=tcp://127.0.0.1:*", "--listen=127.0.0.1:0"]
        with processes.running([*MARKWATCH, "tap", *options], log := folder / "tap.log") as pid:
            url = processes.logged(log, r"(http://[\d.:]+)")
            playout.start()
            time.sleep(_SETTLE_SECONDS)
            before, spent = totals(url)[_DIGESTED], cpu_seconds(pid)
            time.sleep(_COST_SECONDS)
            frames = totals(url)[_DIGESTED] - before
            return memory_mb(pid), 1000 * (cpu_seconds(pid) - spent) / frames


def memory(clips: Clips) -> None:
    channel, rows = TimedChannel(clips.data, clips.folder, "576p", has_sound=True), []
    for effort, count in ((Effort.SAMPLED, 6), (Effort.LIGHT, 16)):
        feed = _feed(channel, effort, _FILL_SECONDS)
        one, many = (_receiver_mb(feed, n, clips.folder) for n in (1, count))
        rows.append(
            [f"receiver, `{effort}`", f"{one:.0f}", f"{(many - one) / (count - 1):.0f}", ""]
        )
    (one, _), (many, ms) = (_tap_cost(feed, n, clips.folder) for n in (1, _TAPPED_CHANNELS))
    further = (many - one) / (_TAPPED_CHANNELS - 1)
    rows.append(["tap", f"{one:.0f}", f"{further:.0f}", f"{1000 / RATE / ms:.1f}"])
    headings = ["MB with one stream", "MB for each further", "channels for each core"]
    command.print_table(["live 576p H.264 with digests and sound", *headings], rows)


def for_ten_minutes(clips: Clips) -> None:
    """One stream at `light` goes black half way, and another loses packets of one frame."""
    channel, turns = (
        TimedChannel(clips.data, clips.folder, "576p", has_sound=True),
        _turns(_LONG_SECONDS),
    )
    black_turns = range(turns // 2, turns // 2 + _FAULT_SECONDS * RATE // FRAMES)
    fault_frames = {"s0": black_turns.start * FRAMES, "s1": turns // 3 * FRAMES + 1}
    light = _feed(channel, Effort.LIGHT, _LONG_SECONDS)
    feeds = [
        replace(light, file=channel.stream(turns, black_turns=black_turns)),
        replace(light, lossy_frame=fault_frames["s1"]),
        *[light] * 18,
        *[replace(light, effort=Effort.SAMPLED)] * 6,
    ]
    raised: dict[tuple[str, str], float] = {}
    megabytes: list[float] = []
    lowered: list[bool] = []
    with _on_air(feeds, clips.folder) as (pid, url, playout):
        started, spent = time.monotonic(), cpu_seconds(pid)
        while (seconds := time.monotonic() - started) < _LONG_SECONDS:
            for stream in _streams(url):
                for alarm in stream["alarms"]:
                    raised.setdefault((stream["stream"], alarm["alarm"]), time.monotonic())
                if stream["wanted_effort"] == Effort.SAMPLED:
                    lowered.append(stream["effort"] != Effort.SAMPLED)
            if seconds >= 60 * len(megabytes):
                megabytes.append(memory_mb(pid))
            time.sleep(0.5)
        cores, counts = (cpu_seconds(pid) - spent) / seconds, totals(url)
        megabytes.append(memory_mb(pid))
    names = ("frames_received", "frames_measured", "frames_skipped", "frames_rejected")
    rows = [[name, f"{counts[name]:.0f}"] for name in (*names, "packets_lost", "packets_overrun")]
    rows += [["`sampled` was lowered for", f"{np.mean(lowered):.1%}"], ["cores", f"{cores:.2f}"]]
    rows.append(["MB, each minute", " ".join(f"{mb:.0f}" for mb in megabytes)])
    for (name, alarm), when in raised.items():
        delay = when - playout.due(int(name[1:]), fault_frames.get(name, 0))
        rows.append(
            [f"{name}: {alarm}", f"after {delay:.1f} s" if name in fault_frames else "FALSE"]
        )
    command.print_table(["20 SD streams at `light` and 6 at `sampled`", ""], rows)
