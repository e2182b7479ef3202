"""The demo's chains, made of the real parts and joined by real sockets on loopback."""

import secrets
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Self

from markwatch.demo.channels import Channels
from markwatch.demo.scoreboard import Score, Scoreboard
from markwatch.relay.hop import Relay
from markwatch.relay.impairments import Impairments
from markwatch_common.media.frame import Frame
from markwatch_common.media.picture import Picture
from markwatch_receiver.daemon import Receiver
from markwatch_receiver.settings.receiver import ReceiverSettings, StreamSettings
from markwatch_sender.live.sending import Sender, SenderSettings
from markwatch_sender.publishing.publisher import Publisher

DIRECT = "direct"
RELAYED = "relayed"
RELAY_QUALITY = 95

_QUALITIES = (90, 75, 50, 30, 20, 15, 15, 20, 30, 50, 75, 90)
_ANY_PORT = "tcp://127.0.0.1:*"
_WORKERS = 2
_SUBSCRIBE_SECONDS = 30.0
_DRAIN_SECONDS = 5.0


@dataclass(frozen=True)
class Second:
    number: int
    quality: int
    scores: dict[str, Score]


class DemoRig:
    """Both senders code alike. One's frames then pass a relay that codes them again, finely.

    The channels run beside them, for the wall.
    """

    def __init__(self, listen: tuple[str, int]) -> None:
        key = secrets.token_hex(16)
        self._frames_scored = 0
        self._board = Scoreboard([DIRECT, RELAYED])
        with ExitStack() as stack:
            self._publishers = [stack.enter_context(Publisher(_ANY_PORT)) for _ in range(4)]
            direct, to_relay, from_relay, beside = self._publishers
            self._channels = Channels(beside, key)
            self._senders = [
                Sender(direct, SenderSettings(DIRECT, key)),
                Sender(to_relay, SenderSettings(RELAYED, key)),
            ]
            recode = Impairments(quality=(RELAY_QUALITY,))
            self._relay = stack.enter_context(
                Relay([to_relay.address], from_relay, lambda _: recode)
            )
            folder = stack.enter_context(TemporaryDirectory(prefix="markwatch-demo-"))
            settings = ReceiverSettings(
                connect=(direct.address, from_relay.address, beside.address),
                defaults=StreamSettings(key=key),
                listen=listen,
                database_url=str(Path(folder, "history.db")),
                probe="demo",
                workers=_WORKERS,
            )
            self.receiver = stack.enter_context(Receiver(settings, self._board.measured))
            self._open = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._open.close()

    def wait_until_ready(self, stop: threading.Event) -> bool:
        """Whether the workers are warm and every hop is joined, so that no frame will be missed."""
        while not self.receiver.ready.wait(0.05):
            if stop.is_set():
                return False
        for publisher in self._publishers:
            publisher.await_subscriber(_SUBSCRIBE_SECONDS, stop)
        stop_relay = threading.Event()
        thread = threading.Thread(target=self._relay.run, args=(stop_relay,), name="relay")
        thread.start()
        self._open.callback(thread.join)
        self._open.callback(stop_relay.set)
        return not stop.is_set()

    def play(
        self, frames: Iterable[Frame | Picture], seconds: float | None, stop: threading.Event
    ) -> Iterator[Second]:
        """Send the frames as they come, and give each second's scores when they are in."""
        started = None
        self._open.callback(self._channels.stop)
        for frame in frames:
            elapsed = 0.0 if started is None else time.monotonic() - started
            if stop.is_set() or (seconds is not None and elapsed >= seconds):
                break
            picture = frame.decode() if isinstance(frame, Frame) else frame
            for sender in self._senders:
                sent = sender.send(picture, _quality_at(int(elapsed)))
                self._board.sent(sender.settings.stream, int(elapsed), sent)
                self._frames_scored += 1
            if started is None:  # only now, as the first frame may compile the embedder
                started = time.monotonic()
                self._channels.start()
            yield from self._seconds()
        self._channels.stop()
        deadline = time.monotonic() + _DRAIN_SECONDS
        while self._frames_settled() < self.frames_sent and time.monotonic() < deadline:
            time.sleep(0.02)
        yield from self._seconds(last=True)

    @property
    def frames_sent(self) -> int:
        return self._frames_scored + self._channels.frames_sent

    def frames_measured(self) -> int:
        return sum(status.counts.measured for status in self.receiver.streams.statuses())

    def _frames_settled(self) -> int:
        counts = [status.counts for status in self.receiver.streams.statuses()]
        return sum(c.measured + c.lost + c.skipped + c.rejected.total() for c in counts)

    def _seconds(self, *, last: bool = False) -> Iterator[Second]:
        for number, scores in self._board.finished_seconds(last=last):
            yield Second(number, _quality_at(number), scores)


def _quality_at(second: int) -> int:
    return _QUALITIES[second % len(_QUALITIES)]
