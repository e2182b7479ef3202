"""Decodes and measures one track. No fault of the sound's leaves here as an exception."""

from contextlib import suppress
from typing import TypeAlias

import av
from av.audio.codeccontext import AudioCodecContext
from av.audio.frame import AudioFrame
from av.audio.stream import AudioStream
from av.packet import Packet

from markwatch_common.errors import MediaError
from markwatch_common.media.decoding.sound.measured import SoundBlock
from markwatch_common.media.decoding.sound.meter import SoundMeter, format_of
from markwatch_common.media.delivery.containers import describe_failure

SoundPacket: TypeAlias = "Packet[AudioStream]"


class TrackDecoder:
    """Its blocks are on the clock of the stamps. It goes on through a change of decoder."""

    def __init__(self) -> None:
        self.trouble: str | None = None
        """What was wrong with the latest packet."""
        self._meter: SoundMeter | None = None
        self._next_stamp: float | None = None

    def decode_packet(self, decoder: AudioCodecContext, packet: SoundPacket) -> list[SoundBlock]:
        if not packet.size:
            return []
        if packet.is_discard:  # an edit list has cut it, but the next packet overlaps it
            with suppress(av.FFmpegError):
                decoder.decode(packet)
            return []
        stamp = None if packet.pts is None else float(packet.pts * packet.time_base)
        return self.decode(decoder, bytes(packet), stamp)

    def decode(
        self, decoder: AudioCodecContext, data: bytes, stamp: float | None
    ) -> list[SoundBlock]:
        self._next_stamp = self._next_stamp if stamp is None else stamp
        blocks = []
        try:
            packet = av.Packet(len(data))  # with the padding that decoders read into
            packet.update(data)
            frames = decoder.decode(packet)
        except (av.FFmpegError, ValueError) as error:
            self.trouble = f"the sound cannot be decoded: {describe_failure(error)}"
            self._next_stamp = None  # what follows has no time until a stamp says so
            return []
        try:
            for frame in frames:
                blocks += self._measure(frame)
        except (av.FFmpegError, MediaError, ValueError) as error:
            self.trouble = f"the sound cannot be measured: {describe_failure(error)}"
            self._meter = None
        return blocks

    def finish(self) -> list[SoundBlock]:
        meter, self._meter = self._meter, None
        with suppress(av.FFmpegError, MediaError):
            return meter.finish() if meter else []
        return []

    def _measure(self, frame: AudioFrame) -> list[SoundBlock]:
        if (stamp := self._next_stamp) is None or not frame.samples:
            return []
        blocks = []
        if self._meter is None or self._meter.format != format_of(frame):
            blocks = self.finish()
            self._meter = SoundMeter(frame)
        self._next_stamp, self.trouble = stamp + frame.samples / frame.sample_rate, None
        return blocks + self._meter.add(frame, stamp)
