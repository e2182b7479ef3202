"""A real chain in small: x264, a transport stream, and a UDP link that may lose datagrams."""

import socket
from fractions import Fraction
from typing import cast

import av
from av.video.codeccontext import VideoCodecContext
from av.video.frame import VideoFrame
from av.video.stream import VideoStream

from markwatch.demo.script import Scene

_DATAGRAM_BYTES = 7 * 188
_ONE_LOST_IN = 12


class _Link:
    """The file that the multiplexer writes to."""

    def __init__(self, port: int) -> None:
        self.loses = False
        self.bytes_written = 0
        self._address = ("127.0.0.1", port)
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        self._at_risk = 0

    def write(self, data: bytes) -> None:
        self.bytes_written += len(data)
        for start in range(0, len(data), _DATAGRAM_BYTES):
            self._at_risk += self.loses
            if not (self.loses and self._at_risk % _ONE_LOST_IN == _ONE_LOST_IN // 2):
                self._socket.sendto(data[start : start + _DATAGRAM_BYTES], self._address)

    def close(self) -> None:
        self._socket.close()


class Chain:
    """Each second begins with a key frame, from an encoder that is set for that second."""

    def __init__(self, port: int, rate: int, width: int, height: int) -> None:
        self._rate, self._size = rate, (width, height)
        self._link = _Link(port)
        self._muxer = av.open(self._link, "w", "mpegts", container_options={"flush_packets": "1"})
        stream = self._muxer.add_mux_stream("h264", rate, width=width, height=height)
        self._stream = cast(VideoStream, stream)
        self._encoder: VideoCodecContext | None = None

    def send(self, frame: VideoFrame, number: int, scene: Scene) -> int:
        """Gives the bytes that it took."""
        if self._encoder is None or number % self._rate == 0:
            self._encoder = self._encoder_for(scene)
        self._link.loses, before = scene.loses_packets, self._link.bytes_written
        frame.pts, frame.time_base = number, Fraction(1, self._rate)
        for packet in self._encoder.encode(frame):
            packet.stream = self._stream
            self._muxer.mux(packet)
        return self._link.bytes_written - before

    def close(self) -> None:
        self._muxer.close()
        self._link.close()

    def _encoder_for(self, scene: Scene) -> VideoCodecContext:
        encoder = av.CodecContext.create("libx264", "w")
        encoder.width, encoder.height = self._size
        encoder.pix_fmt, encoder.thread_count = "yuv420p", 1
        encoder.time_base, encoder.framerate = Fraction(1, self._rate), Fraction(self._rate)
        encoder.options = {"crf": str(scene.crf), "preset": "veryfast", "tune": "zerolatency"}
        return encoder
