"""Plays transport streams over UDP on loopback, in real time, with their digests over ZeroMQ."""

import mmap
import socket
import threading
import time
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from evaluation.benchmark.channels import RATE
from markwatch_common.marks.digest import read_digests
from markwatch_common.net.wire import Message
from markwatch_common.terms import DEFAULT_STRENGTH, Effort
from markwatch_sender.publishing.publisher import Publisher, digest_message

_DATAGRAM_BYTES = 7 * 188
_VIDEO_START = (0x41, 0x00)  # of a PES packet, on the PID that ffmpeg gives the video
_DIGEST_LEAD = RATE  # frames: the chain takes a second


@dataclass(frozen=True)
class Feed:
    file: Path
    digests: Path | None = None
    effort: Effort = Effort.FULL
    lossy_frame: int | None = None


class Playout:
    """Stream number N is named sN, and has `urls[sN]`. The streams start a little apart."""

    def __init__(self, feeds: Sequence[Feed]) -> None:
        with ExitStack() as stack:
            probes = [stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in feeds]
            for probe in probes:
                probe.bind(("127.0.0.1", 0))
            self._ports = [probe.getsockname()[1] for probe in probes]
        self.urls = {f"s{n}": f"udp://127.0.0.1:{port}" for n, port in enumerate(self._ports)}
        self.publisher = Publisher("tcp://127.0.0.1:*")
        self._feeds, self._started = feeds, 0.0
        self._stopping, self._thread = threading.Event(), threading.Thread(target=self._run)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join()
        self.publisher.close()

    def start(self) -> None:
        """Once every port is listened to."""
        sockets = Path("/proc/net/udp")
        while not all(f" 0100007F:{port:04X} " in sockets.read_text() for port in self._ports):
            time.sleep(0.2)
        self._thread.start()

    def due(self, stream: int, frame: int) -> float:
        return self._started + frame / RATE + stream / len(self._feeds)

    def _run(self) -> None:
        files = {path: _frames_of(path) for path in {feed.file for feed in self._feeds}}
        digests = {path: _messages_of(path) for path in {feed.digests for feed in self._feeds}}
        self._started = time.monotonic() + _DIGEST_LEAD / RATE
        sent = [-_DIGEST_LEAD] * len(self._feeds)
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            while not self._stopping.wait(0.01):
                for number, feed in enumerate(self._feeds):
                    (data, starts), frame = files[feed.file], sent[number]
                    if frame + 1 >= len(starts) or time.monotonic() < self.due(number, frame):
                        continue
                    sent[number] += 1
                    ahead = frame + _DIGEST_LEAD
                    for message in digests[feed.digests][ahead : ahead + 1]:
                        self.publisher.publish(replace(message, stream=f"s{number}"))
                    if frame < 0:
                        continue
                    places = range(starts[frame], starts[frame + 1], _DATAGRAM_BYTES)
                    for at in places[:: 2 if frame == feed.lossy_frame else 1]:
                        datagram = data[at : min(at + _DATAGRAM_BYTES, places.stop)]
                        sender.sendto(datagram, ("127.0.0.1", self._ports[number]))


def _frames_of(path: Path) -> tuple[mmap.mmap, list[int]]:
    with path.open("rb") as file:
        data = mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ)
    pids = np.frombuffer(data, np.uint8).reshape(-1, 188)[:, 1:3]
    return data, [0, *(188 * np.flatnonzero((pids == _VIDEO_START).all(axis=1))[1:]).tolist()]


def _messages_of(path: Path | None) -> list[Message]:
    digests = read_digests(path) if path else ()
    return [digest_message("", digest, DEFAULT_STRENGTH) for digest in digests]
