"""Decodes and measures one track. No fault of the sound's leaves here as an exception."""

from contextlib import suppress
from typing import TypeAlias

import av
from av.audio.codeccontext import AudioCodecContext
from av.audio.frame import AudioFrame
from av.audio.stream import AudioStream
from av.packet import Packet

from markwatch_common.errors import MediaError
from markwatch_common.media.decoding.sound.channels import MonoPair, Pairs, Timed
from markwatch_common.media.decoding.sound.measured import SoundBlock
from markwatch_common.media.decoding.sound.meter import SoundMeter, format_of
from markwatch_common.media.delivery.containers import describe_failure

SoundPacket: TypeAlias = "Packet[AudioStream]"

# Loudness is that of the programme as it was mixed, before AC-3's control of the dynamic range.
_DECODER_OPTIONS = {"drc_scale": "0", "non_pcm_mode": "copy"}


class TrackDecoder:
    """Its blocks are on the clock of the stamps. It goes on through a change of decoder."""

    def __init__(self) -> None:
        self.trouble: str | None = None
        """What was wrong with the latest packet."""
        self._meter: SoundMeter | None = None
        self._next_stamp: float | None = None
        self._pairs, self._mono_pair = Pairs(), MonoPair()

    def decode_packet(
        self, decoder: AudioCodecContext, packet: SoundPacket, side: int | None = None
    ) -> list[SoundBlock]:
        """`side` is 0 or 1 for a mono track that is the left or the right of a pair."""
        if not packet.size:
            return []
        if packet.is_discard:  # an edit list has cut it, but the next packet overlaps it
            with suppress(av.FFmpegError):
                _prepared(decoder).decode(packet)
            return []
        stamp = None if packet.pts is None else float(packet.pts * packet.time_base)
        return self.decode(decoder, bytes(packet), stamp, side)

    def decode(
        self, decoder: AudioCodecContext, data: bytes, stamp: float | None, side: int | None = None
    ) -> list[SoundBlock]:
        self._next_stamp = self._next_stamp if stamp is None else stamp
        blocks = []
        try:
            packet = av.Packet(len(data))  # with the padding that decoders read into
            packet.update(data)
            frames = _prepared(decoder).decode(packet)
        except (av.FFmpegError, ValueError) as error:
            self.trouble = f"the sound cannot be decoded: {describe_failure(error)}"
            self._next_stamp = None  # what follows has no time until a stamp says so
            return []
        try:
            for frame in frames:
                for timed in self._programme_in(frame, decoder.name, side):
                    blocks += self._measure(*timed)
        except (av.FFmpegError, MediaError, ValueError) as error:
            self.trouble = f"the sound cannot be measured: {describe_failure(error)}"
            self._meter = None
        return blocks

    def finish(self) -> list[SoundBlock]:
        meter, self._meter = self._meter, None
        with suppress(av.FFmpegError, MediaError):
            return meter.finish() if meter else []
        return []

    def _programme_in(self, frame: AudioFrame, codec: str, side: int | None) -> list[Timed]:
        if (stamp := self._next_stamp) is None or not frame.samples:
            return []
        self._next_stamp = stamp + frame.samples / frame.sample_rate
        if side is not None:
            joined = self._mono_pair.take(side, frame, stamp)
            return [pair for timed in joined for pair in self._pairs.take(*timed)]
        return self._pairs.take(frame, stamp) if codec == "s302m" else [(frame, stamp)]

    def _measure(self, frame: AudioFrame, stamp: float) -> list[SoundBlock]:
        blocks, self.trouble = [], None
        if self._meter is None or self._meter.format != format_of(frame):
            blocks = self.finish()
            self._meter = SoundMeter(frame)
        return blocks + self._meter.add(frame, stamp)


def _prepared(decoder: AudioCodecContext) -> AudioCodecContext:
    if not decoder.is_open:
        decoder.options = dict(_DECODER_OPTIONS)
    return decoder
