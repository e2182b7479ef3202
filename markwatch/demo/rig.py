"""The demo's tap, chain, receivers and wall: the real parts, joined by real sockets on loopback."""

import secrets
import socket
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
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
from markwatch_receiver.wall.daemon import Wall
from markwatch_receiver.wall.settings import Probe, ReceiverAddress, WallSettings
from markwatch_sender.publishing.publisher import Publisher, digest_message
from markwatch_sender.tapping.tap import Tap

STREAM = "h264-chain"
PROBES = ("encoder", "edge")

_ANY_PORT = "tcp://127.0.0.1:*"
_SUBSCRIBE_SECONDS = 30.0
_POLL_SECONDS = 0.1
_QUIET_SECONDS = 1.5


class DemoRig:
    """The channels run beside the chain, for the wall. The scores are the first probe's."""

    def __init__(self, listen: tuple[str, int], wall_listen: tuple[str, int], rate: int) -> None:
        """The first probe listens at `listen`."""
        self.frames_sent = 0
        """To both probes. Known once `play` has ended."""
        self._key = key = secrets.token_hex(16)
        self._rate, self._ports = rate, [_free_udp_port() for _ in PROBES]
        self._tap = Tap(key)
        self._board = Scoreboard(STREAM, rate)
        with ExitStack() as stack:
            stack.callback(self._board.close)
            self._digests = stack.enter_context(Publisher(_ANY_PORT))
            self._channels = [stack.enter_context(Publisher(_ANY_PORT)) for _ in PROBES]
            folder = stack.enter_context(TemporaryDirectory(prefix="markwatch-demo-"))
            self.receivers: list[Receiver] = []
            for probe, port, channels in zip(PROBES, self._ports, self._channels, strict=True):
                is_first = not self.receivers
                settings = ReceiverSettings(
                    connect=(self._digests.address, channels.address),
                    inputs={STREAM: f"udp://127.0.0.1:{port}"},
                    defaults=StreamSettings(key=key),
                    listen=listen if is_first else (listen[0], 0),
                    database_url=str(Path(folder, f"{probe}.db")),
                    probe=probe,
                    workers=1,
                )
                receiver = Receiver(settings, self._board.measured if is_first else None)
                self.receivers.append(stack.enter_context(receiver))
            self.wall = stack.enter_context(Wall(_wall_over(self.receivers, wall_listen)))
            self._open = stack.pop_all()

    def close(self) -> None:
        self._open.close()

    def wait_until_ready(self, stop: threading.Event) -> bool:
        """Whether the workers are warm and the receivers listen, so that no frame is missed."""
        while not all(receiver.ready.wait(0.05) for receiver in self.receivers):
            if stop.is_set():
                return False
        for publisher in (self._digests, *self._channels):
            publisher.await_subscriber(_SUBSCRIBE_SECONDS, stop)
        deadline = time.monotonic() + _SUBSCRIBE_SECONDS
        while not all(map(_is_listened_to, self._ports)) and time.monotonic() < deadline:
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
        self.frames_sent = len(PROBES) * self._tap.status.frames_digested + channels.result()
        # The last frames of a stream that stops stay in its demultiplexer, so not all will come.
        measured = -1
        while measured < (measured := self.frames_measured()) and not stop.wait(_QUIET_SECONDS):
            yield from self._board.finished_seconds()
        self._board.close()
        yield from self._board.finished_seconds(last=True)

    def frames_measured(self) -> int:
        return sum(x.counts.measured for one in self.receivers for x in one.streams.statuses())

    def sound_trouble(self) -> str | None:
        """What the first probe says is wrong with the chain's sound."""
        of_sound = {alarm.name for alarm in SOUND_ALARMS}
        raised = (one for status in self.receivers[0].streams.statuses() for one in status.alarms)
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
                        self._ports, self._rate, (frame.width, frame.height), self._board.delivered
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


def _wall_over(receivers: Sequence[Receiver], listen: tuple[str, int]) -> WallSettings:
    addresses = (ReceiverAddress(url=one.url, page_url=one.url) for one in receivers)
    probes = (
        Probe(name=name, receivers=(address,), after=after)
        for name, address, after in zip(PROBES, addresses, (None, *PROBES), strict=False)
    )
    return WallSettings(probes=tuple(probes), listen=listen)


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
