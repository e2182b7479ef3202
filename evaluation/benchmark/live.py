"""A real sender and a real receiver, on loopback."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from evaluation import command
from evaluation.accuracy.trials import KEY
from evaluation.benchmark import processes
from evaluation.benchmark.clips import Clips
from evaluation.benchmark.processes import MARKWATCH, cpu_seconds, peak_memory_mb, totals
from markwatch_common.media.picture import Picture
from markwatch_common.media.pictures.jpeg import encode_jpeg
from markwatch_common.media.sources import read_video
from markwatch_common.net.wire import Header, Message
from markwatch_common.terms import DEFAULT_QUALITY, DEFAULT_STRENGTH
from markwatch_sender.marking.embedding import mark_luma
from markwatch_sender.publishing.publisher import Publisher

_SETTLE_SECONDS = 4
_SMALL_FPS, _SMALL_SECONDS = 200, 10


@contextmanager
def _receiver(address: str, folder: Path) -> Iterator[tuple[int, str]]:
    log = folder / "receiver.log"
    options = [f"--connect={address}", "--listen=127.0.0.1:0", f"--db={folder / 'history.db'}"]
    with processes.running([*MARKWATCH, "receive", *options], log) as pid:
        yield pid, processes.logged(log, r"(http://[\d.:]+)")


def _free_address() -> str:
    with Publisher("tcp://127.0.0.1:0") as publisher:
        return publisher.address


def _one_stream(clips: Clips, fps: int, seconds: int) -> list[str]:
    address = _free_address()
    options = ["--stream=a", f"--bind={address}", f"--fps={fps}", "--loop"]
    sending = [*MARKWATCH, "send", clips.raw("1080p"), *options]
    with _receiver(address, clips.folder) as (receiver, url):
        time.sleep(_SETTLE_SECONDS)
        with processes.running(sending, clips.folder / "sender.log") as sender:
            time.sleep(_SETTLE_SECONDS)
            before, spent = totals(url), [cpu_seconds(sender), cpu_seconds(receiver)]
            time.sleep(seconds)
            after = totals(url)
            spent = [cpu_seconds(sender) - spent[0], cpu_seconds(receiver) - spent[1]]
            members = [sender, *processes.family(receiver)]
            peak_mb = max(peak_memory_mb(member) for member in members)
    measured, skipped, lost = (
        after[f"frames_{fate}"] - before[f"frames_{fate}"]
        for fate in ("measured", "skipped", "lost")
    )
    counts = [f"{count:.0f}" for count in (measured, skipped, lost)]
    times = [f"{1000 * cpu / measured:.1f}" for cpu in spent]
    return [f"{fps} a second for {seconds} s", *counts, *times, f"{peak_mb:.0f}"]


def real_time(clips: Clips) -> None:
    command.print_table(
        ["1080p", "measured", "skipped", "lost", "sender ms", "receiver ms", "largest process, MB"],
        [_one_stream(clips, 25, 60), _one_stream(clips, 50, 20)],
    )


def _small_frame_ms(jpegs: list[bytes], streams: int, folder: Path) -> float:
    def publish(first: int, count: int) -> None:
        started = time.monotonic()
        for n in range(first, first + count):
            time.sleep(max(started + (n - first) / _SMALL_FPS - time.monotonic(), 0))
            sequence, stream = divmod(n, streams)
            header = Header(
                sequence=sequence, run=1, time_ns=time.time_ns(), strength=DEFAULT_STRENGTH
            )
            publisher.publish(Message(f"s{stream}", header, jpegs[sequence % len(jpegs)]))

    with (
        Publisher("tcp://127.0.0.1:0") as publisher,
        _receiver(publisher.address, folder) as (pid, url),
    ):
        publisher.await_subscriber(120)
        settling = _SETTLE_SECONDS * _SMALL_FPS
        publish(0, settling)
        before, spent = totals(url)["frames_measured"], cpu_seconds(pid)
        publish(settling, _SMALL_SECONDS * _SMALL_FPS)
        spent = cpu_seconds(pid) - spent
        return 1000 * spent / (totals(url)["frames_measured"] - before)


def _small(picture: Picture) -> bytes:
    blue, red = (plane[:90, :160] for plane in picture.chroma or ())
    small = replace(picture, luma=mark_luma(picture.luma[:180, :320], KEY), chroma=(blue, red))
    return encode_jpeg(small, DEFAULT_QUALITY)


def many_streams(clips: Clips) -> None:
    jpegs = [_small(picture) for picture in read_video(clips.raw("576p"))]
    times = {count: _small_frame_ms(jpegs, count, clips.folder) for count in (1, 10, 100)}
    command.print_table(
        [f"streams of 320×180, {_SMALL_FPS} frames a second in all", "ms a frame", "against one"],
        [[str(count), f"{ms:.2f}", f"{ms / times[1]:.2f}"] for count, ms in times.items()],
    )
