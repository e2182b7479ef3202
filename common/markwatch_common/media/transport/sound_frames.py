"""Cuts a transport stream's sound into coded frames, and finds their timestamps.

The sound does not pass through the picture's demuxer, which would wait for a track that is listed
but empty, and cannot take on one that appears later.
"""

from collections import deque
from typing import cast

import av
from av.audio.codeccontext import AudioCodecContext

from markwatch_common.errors import MediaError
from markwatch_common.media.transport import packets
from markwatch_common.media.transport.tables import Track

WRAP_SECONDS = 2**33 / 90_000
MAX_UNIT_BYTES = 1 << 17
"""Of a PES packet, and of bytes in which no frame is found. More is dropped."""

_UNFRAMED = ("s302m", "pcm_bluray")  # a PES packet is one frame


class SoundFrames:
    def __init__(self, track: Track) -> None:
        """Raises MediaError."""
        if (codec := track.sound_codec) is None:
            raise MediaError("the sound is in a codec that markwatch cannot decode")
        self._codec = codec
        self._unit: bytearray | None = None
        self._counter: int | None = None
        self._last_payload = b""
        self._start_again()

    def decoder(self) -> AudioCodecContext:
        return cast(AudioCodecContext, av.CodecContext.create(self._codec, "r"))

    def take(self, packet: bytes) -> list[tuple[bytes, float | None]]:
        """The frames that this packet completes, each with its timestamp if it has one."""
        if packets.is_errored(packet) or packet[3] & 0xC0 or not packet[3] & 0x10:
            return []
        before, self._counter = self._counter, packet[3] & 0x0F
        payload = packets.payload_of(packet)
        starts = packet[1] & 0x40
        last, self._last_payload = self._last_payload, payload
        if before == self._counter and payload == last:
            return []  # it was sent twice
        follows = before is None or self._counter == (before + 1) % 16
        frames = self.finish() if starts or not follows else []
        if not follows:
            self._start_again()
        if starts:
            self._unit = bytearray()
        if (unit := self._unit) is not None:
            unit += payload
            stated = int.from_bytes(unit[4:6]) if len(unit) >= 6 else 0
            if len(unit) >= (6 + stated if stated else MAX_UNIT_BYTES):
                frames += self.finish()
        return frames

    def finish(self) -> list[tuple[bytes, float | None]]:
        """Those of the PES packet so far."""
        unit, self._unit = self._unit, None
        if unit is None or len(unit) < 14 or unit[:3] != b"\0\0\1" or unit[6] & 0xF0 != 0x80:
            return []
        stamp = packets.timestamp_of(bytes(unit[:14]))
        stated = int.from_bytes(unit[4:6])
        if not (data := bytes(unit[9 + unit[8] : 6 + stated if stated else None])):
            return []
        if self._codec in _UNFRAMED:
            return [(data, stamp)]
        if len(self._unframed) > MAX_UNIT_BYTES:
            self._start_again()
        if stamp is not None:
            self._stamps.append((self._framed + len(self._unframed), stamp))
        self._unframed += data
        try:
            return [self._stamped(bytes(frame)) for frame in self._parser.parse(data)]
        except av.FFmpegError:
            self._start_again()
            return []

    def _stamped(self, frame: bytes) -> tuple[bytes, float | None]:
        """A PES packet's timestamp is that of the first frame that begins in it."""
        at, stamp = max(self._unframed.find(frame), 0), None
        while self._stamps and self._stamps[0][0] <= self._framed + at:
            stamp = self._stamps.popleft()[1]
        used = min(at + len(frame), len(self._unframed))
        del self._unframed[:used]
        self._framed += used
        return frame, stamp

    def _start_again(self) -> None:
        self._parser = self.decoder()
        self._unframed, self._framed = bytearray(), 0
        self._stamps: deque[tuple[int, float]] = deque()
