"""A real chain in small: x264, MP2, a transport stream, and two lossy UDP links."""

import socket
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import cast

import av
from av.video.codeccontext import VideoCodecContext
from av.video.frame import VideoFrame
from av.video.stream import VideoStream

from markwatch.demo import tune

_DATAGRAM_BYTES = 7 * 188
_ONE_LOST_IN = 12


@dataclass(frozen=True)
class Scene:
    crf: int
    """x264's rate factor: the higher, the fewer bits."""
    loses_packets: bool = False
    second_hop_loses_packets: bool = False
    sound_delay_seconds: float = 0.0
    is_silent: bool = False


# What happens to the chain, second by second.
_SCRIPT = (
    *(Scene(crf) for crf in (20, 25, 29, 33, 36, 39, 42)),
    *[Scene(46, sound_delay_seconds=0.3)] * 9,
    *[Scene(22)] * 4,
    *[Scene(22, loses_packets=True)] * 4,
    *[Scene(22)] * 7,
    *[Scene(22, second_hop_loses_packets=True)] * 4,
    *[Scene(22)] * 3,
    *[Scene(22, is_silent=True)] * 15,
    *[Scene(22)] * 7,
)


def scene_at(second: int) -> Scene:
    return _SCRIPT[second % len(_SCRIPT)]


class _Link:
    """A hop. The first is the file that the multiplexer writes to."""

    def __init__(self, port: int, *copy_to: Callable[[bytes], None]) -> None:
        self._copy_to = copy_to
        self.loses = False
        self._address = ("127.0.0.1", port)
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        self._at_risk = 0

    def write(self, data: bytes) -> None:
        for start in range(0, len(data), _DATAGRAM_BYTES):
            self._at_risk += self.loses
            if not (self.loses and self._at_risk % _ONE_LOST_IN == _ONE_LOST_IN // 2):
                datagram = data[start : start + _DATAGRAM_BYTES]
                self._socket.sendto(datagram, self._address)
                for take in self._copy_to:
                    take(datagram)

    def close(self) -> None:
        self._socket.close()


class Chain:
    """Each second begins with a key frame, from an encoder that is set for that second."""

    def __init__(
        self,
        ports: Sequence[int],
        rate: int,
        size: tuple[int, int],
        copy_to: Callable[[bytes], None],
    ) -> None:
        """`ports` are the two probes'. `copy_to` gets each datagram that reaches the first."""
        self._rate, self._size = rate, size
        self._second_link = _Link(ports[1])
        self._link = _Link(ports[0], copy_to, self._second_link.write)
        self._muxer = av.open(self._link, "w", "mpegts", container_options={"flush_packets": "1"})
        stream = self._muxer.add_mux_stream("h264", rate, width=size[0], height=size[1])
        self._stream = cast(VideoStream, stream)
        self._sound = self._muxer.add_stream("mp2", tune.RATE, layout="mono", bit_rate=64_000)
        self._samples_sent = 0
        self._encoder: VideoCodecContext | None = None

    def send(self, frame: VideoFrame, number: int, scene: Scene) -> int:
        """Gives the bytes that its picture took."""
        if self._encoder is None or number % self._rate == 0:
            self._encoder = self._encoder_for(scene)
        self._send_sound(until_seconds=(number + 2) / self._rate, scene=scene)
        self._link.loses, size_bytes = scene.loses_packets, 0
        self._second_link.loses = scene.second_hop_loses_packets
        frame.pts, frame.time_base = number, Fraction(1, self._rate)
        for packet in self._encoder.encode(frame):
            packet.stream = self._stream
            size_bytes += packet.size
            self._muxer.mux(packet)
        return size_bytes

    def close(self) -> None:
        self._muxer.close()
        self._link.close()
        self._second_link.close()

    def _send_sound(self, until_seconds: float, scene: Scene) -> None:
        """Ahead of the picture, which the multiplexer would otherwise hold back."""
        first, self._samples_sent = self._samples_sent, round(until_seconds * tune.RATE)
        delay = round(scene.sound_delay_seconds * tune.RATE)
        sound = tune.tune(first - delay, self._samples_sent - first, not scene.is_silent)
        sound.pts, sound.time_base = first, Fraction(1, tune.RATE)
        self._muxer.mux(self._sound.encode(sound))

    def _encoder_for(self, scene: Scene) -> VideoCodecContext:
        encoder = av.CodecContext.create("libx264", "w")
        encoder.width, encoder.height = self._size
        encoder.pix_fmt, encoder.thread_count = "yuv420p", 1
        encoder.time_base, encoder.framerate = Fraction(1, self._rate), Fraction(self._rate)
        encoder.options = {"crf": str(scene.crf), "preset": "veryfast", "tune": "zerolatency"}
        return encoder
