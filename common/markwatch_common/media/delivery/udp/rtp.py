"""Reads RTP packets (RFC 3550), puts them in order, and tells what is missing."""

import logging
import struct
from collections import deque
from dataclasses import dataclass

from markwatch_common.media.delivery.framing import PACKET_BYTES
from markwatch_common.media.delivery.payload import Chunk, is_whole_packets
from markwatch_common.media.delivery.pieces import Gap, Splice
from markwatch_common.runtime.backoff import LogThrottle

REORDER_SECONDS = 0.1

_HEADER = struct.Struct(">BBHII")
_RTCP_TYPES = range(192, 224)  # RFC 5761
_TRANSPORT_STREAM_TYPE = 33
_TICKS_PER_SECOND = 90_000
_MAX_HELD = 256
# How far a number may step and be of the same run (RFC 3550, A.1), and how far if the clock agrees.
_NEAR = range(-100, 3000)
_FAR = range(-1024, 1 << 15)
_CLOCK_SLACK_SECONDS = 2.0
_QUIET_SECONDS = 0.5  # after which another sender takes over
_MAX_RIVALS = 8192

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class RtpPacket:
    payload_type: int
    number: int
    timestamp: int
    sender: int
    payload: bytes
    arrival_seconds: float

    @property
    def carries_transport_stream(self) -> bool:
        return self.payload_type == _TRANSPORT_STREAM_TYPE or is_whole_packets(self.payload)


def parse_rtp(datagram: bytes, arrival_seconds: float) -> RtpPacket | None:
    """None for anything else, RTCP included."""
    if len(datagram) < _HEADER.size or datagram[0] >> 6 != 2 or datagram[1] in _RTCP_TYPES:
        return None
    flags, kind, number, timestamp, sender = _HEADER.unpack_from(datagram)
    start, end = _HEADER.size + 4 * (flags & 0x0F), len(datagram)
    if flags & 0x10:
        start += 4 + 4 * int.from_bytes(datagram[start + 2 : start + 4])
    if flags & 0x20:
        end -= datagram[-1]
    if start > end:
        return None
    return RtpPacket(kind & 0x7F, number, timestamp, sender, datagram[start:end], arrival_seconds)


class Sequencer:
    """A packet that comes early is held for a moment, in case those before it are only late."""

    def __init__(self, place: str = "this port") -> None:
        self._place = place
        self._latest: RtpPacket | None = None
        self._expected = 0
        self._held: dict[int, RtpPacket] = {}
        self._stray: RtpPacket | None = None
        self._rivals: deque[RtpPacket] = deque(maxlen=_MAX_RIVALS)
        """What other senders have sent since the one that is followed last did."""
        self._log_throttle = LogThrottle()

    @property
    def is_waiting(self) -> bool:
        return bool(self._held) or len(self._rivals) > 1

    def add(self, packet: RtpPacket) -> list[Chunk]:
        if self._latest is None:
            self._latest, self._expected = packet, packet.number
        if packet.sender != self._latest.sender:
            self._rivals.append(packet)
            return self.follow_rival(packet.arrival_seconds)
        if self._rivals:
            self._name_rival(packet)
        step = _signed(packet.number - self._expected, 16)
        if not _same_run(self._latest, packet, step):
            return self._add_stray(packet)
        self._stray = None
        if step < 0:  # a duplicate, or too late
            return []
        self._latest = packet
        self._held.setdefault(self._expected + step, packet)
        chunks = self._release()
        while self._held and (
            len(self._held) > _MAX_HELD
            or packet.arrival_seconds - next(iter(self._held.values())).arrival_seconds
            > REORDER_SECONDS
        ):
            chunks += self._skip_gap()
        return chunks

    def follow_rival(self, now: float) -> list[Chunk]:
        """Changes to another sender, if ours has fallen quiet."""
        ours = self._latest
        if ours is None or len(self._rivals) < 2 or now - ours.arrival_seconds < _QUIET_SECONDS:
            return []
        theirs = [one for one in self._rivals if one.sender == self._rivals[-1].sender]
        chunks = [*self.restart(), Splice()]
        return chunks + [chunk for one in theirs for chunk in self.add(one)]

    def _name_rival(self, ours: RtpPacket) -> None:
        if self._log_throttle.allows("rival"):
            text = "two RTP senders use %s: SSRC %08x is read, and %08x is ignored"
            _log.warning(text, self._place, ours.sender, self._rivals[-1].sender)
        self._rivals.clear()

    def flush(self) -> list[Chunk]:
        """Stop waiting."""
        chunks: list[Chunk] = []
        while self._held:
            chunks += self._skip_gap()
        return chunks

    def restart(self) -> list[Chunk]:
        """Whichever packet comes next is in order."""
        self._latest = self._stray = None
        self._rivals.clear()
        return self.flush()

    def _add_stray(self, packet: RtpPacket) -> list[Chunk]:
        """One such packet is a stray. Two in a row are a sender that has started again."""
        first, self._stray = self._stray, packet
        if first is None or not 0 < _signed(packet.number - first.number, 16) < _MAX_HELD:
            return []
        return [*self.restart(), Splice(), *self.add(first), *self.add(packet)]

    def _release(self) -> list[Chunk]:
        chunks: list[Chunk] = []
        while (packet := self._held.pop(self._expected, None)) is not None:
            chunks.append(packet.payload)
            self._expected += 1
        return chunks

    def _skip_gap(self) -> list[Chunk]:
        following = min(self._held)
        lost, self._expected = following - self._expected, following
        each = len(self._held[following].payload) // PACKET_BYTES
        return [Gap(describe_loss(lost), lost * each), *self._release()]


def describe_loss(packets: int) -> str:
    return "1 RTP packet was lost" if packets == 1 else f"{packets} RTP packets were lost"


def _same_run(earlier: RtpPacket, packet: RtpPacket, step: int) -> bool:
    by_sender = _signed(packet.timestamp - earlier.timestamp, 32) / _TICKS_PER_SECOND
    by_us = packet.arrival_seconds - earlier.arrival_seconds
    return step in _NEAR or (step in _FAR and abs(by_sender - by_us) < _CLOCK_SLACK_SECONDS)


def _signed(difference: int, bits: int) -> int:
    half = 1 << (bits - 1)
    return (difference + half) % (2 * half) - half
