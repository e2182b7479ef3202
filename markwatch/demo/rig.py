"""The demo's tap, chain and receiver: the real parts, joined by real sockets on loopback."""

import secrets
import socket
import threading
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, closing
from pathlib import Path
from tempfile import TemporaryDirectory

from av.video.frame import VideoFrame

from markwatch.demo import tune
from markwatch.demo.chain import Chain, scene_at
from markwatch.demo.channels import send_channels
from markwatch.demo.scoreboard import Score, Scoreboard
from markwatch_common.media.decoding.frame import Frame
from markwatch_common.media.decoding.sound.measured import MeasuredSound
from markwatch_common.media.decoding.sound.meter import SoundMeter
from markwatch_common.media.planes import picture_of
from markwatch_common.terms import DEFAULT_STRENGTH
from markwatch_receiver.daemon import Receiver
from markwatch_receiver.monitor.alarms.registry import SOUND_ALARMS
from markwatch_receiver.settings.receiver import ReceiverSettings, StreamSettings
from markwatch_sender.publishing.publisher import Publisher, digest_message
from markwatch_sender.tapping.tap import Tap

STREAM = "h264-chain"

_ANY_PORT = "tcp://127.0.0.1:*"
_WORKERS = 2
_SUBSCRIBE_SECONDS = 30.0
_POLL_SECONDS = 0.1
_QUIET_SECONDS = 1.5


class DemoRig:
    """The channels run beside the chain, for the wall."""

    def __init__(self, listen: tuple[str, int], rate: int) -> None:
        self.frames_sent = 0
        """Known once `play` has ended."""
        self._key = key = secrets.token_hex(16)
        self._rate, self._port = rate, _free_udp_port()
        self._tap = Tap(key)
        self._board = Scoreboard(STREAM, rate)
        with ExitStack() as stack:
            stack.callback(self._board.close)
            self._digests, self._channels = (
                stack.enter_context(Publisher(_ANY_PORT)) for _ in "ab"
            )
            folder = stack.enter_context(TemporaryDirectory(prefix="markwatch-demo-"))
            settings = ReceiverSettings(
                connect=(self._digests.address, self._channels.address),
                inputs={STREAM: f"udp://127.0.0.1:{self._port}"},
                defaults=StreamSettings(key=key),
                listen=listen,
                database_url=str(Path(folder, "history.db")),
                probe="demo",
                workers=_WORKERS,
            )
            self.receiver = stack.enter_context(Receiver(settings, self._board.measured))
            self._open = stack.pop_all()

    def close(self) -> None:
        self._open.close()

    def wait_until_ready(self, stop: threading.Event) -> bool:
        """Whether the workers are warm and the receiver listens, so that no frame is missed."""
        while not self.receiver.ready.wait(0.05):
            if stop.is_set():
                return False
        for publisher in (self._digests, self._channels):
            publisher.await_subscriber(_SUBSCRIBE_SECONDS, stop)
        deadline = time.monotonic() + _SUBSCRIBE_SECONDS
        while not _is_listened_to(self._port) and time.monotonic() < deadline:
            if stop.wait(_POLL_SECONDS):
                break
        return not stop.is_set()

    def play(self, frames: Iterable[VideoFrame], stop: threading.Event) -> Iterator[Score]:
        """Send the frames as they come, and give each second's score when it is in."""
        chain_ended = threading.Event()
        # The channels have a thread of their own, to keep their pace whatever the source does.
        with ThreadPoolExecutor(2, "head-end") as pool:
            channels = pool.submit(send_channels, self._channels, self._key, chain_ended)
            sending = pool.submit(self._send, frames, stop)
            try:
                while wait([sending], _POLL_SECONDS).not_done:
                    yield from self._board.finished_seconds()
            finally:
                chain_ended.set()
                if not sending.done():
                    stop.set()
            sending.result()
        self.frames_sent = self._tap.status.frames_digested + channels.result()
        # The last frames of a stream that stops stay in its demultiplexer, so not all will come.
        measured = -1
        while measured < (measured := self.frames_measured()) and not stop.wait(_QUIET_SECONDS):
            yield from self._board.finished_seconds()
        self._board.close()
        yield from self._board.finished_seconds(last=True)

    def frames_measured(self) -> int:
        return sum(status.counts.measured for status in self.receiver.streams.statuses())

    def sound_trouble(self) -> str | None:
        """What the receiver says is wrong with the chain's sound."""
        of_sound = {alarm.name for alarm in SOUND_ALARMS}
        raised = (one for status in self.receiver.streams.statuses() for one in status.alarms)
        return next((one.reason for one in raised if one.alarm in of_sound), None)

    def _send(self, frames: Iterable[VideoFrame], stop: threading.Event) -> None:
        with closing(self._tap.digests(self._coded(frames), live=True, stop=stop)) as digests:
            for digest in digests:
                self._board.digested(digest.sequence, digest.time_ns)
                self._digests.publish(digest_message(STREAM, digest, DEFAULT_STRENGTH))

    def _coded(self, frames: Iterable[VideoFrame]) -> Iterator[Frame]:
        """Each frame goes to the tap, and then into the chain."""
        with ExitStack() as stack:
            chain, step = None, 1 / self._rate
            meter = SoundMeter(tune.tune(0, 1))
            for number, frame in enumerate(frames):
                if chain is None:
                    chain = Chain(
                        self._port, self._rate, (frame.width, frame.height), self._board.delivered
                    )
                    stack.callback(chain.close)
                first, last = (round(n * step * tune.RATE) for n in (number, number + 1))
                sound = MeasuredSound(
                    tuple(meter.add(tune.tune(first, last - first), number * step))
                )
                yield Frame(
                    STREAM, number, frame, None, number * step, length_seconds=step, sound=sound
                )
                size_bytes = chain.send(frame, number, scene_at(number // self._rate))
                self._board.sent(number, picture_of(frame).luma, size_bytes)


def _free_udp_port() -> int:
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def _is_listened_to(port: int) -> bool:
    """A port that is closed refuses an empty datagram at once."""
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.connect(("127.0.0.1", port))
        probe.send(b"")
        return not probe.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR)
