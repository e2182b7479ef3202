"""Delivers what arrives at a UDP port, bare or in RTP."""

import time
from collections import deque
from collections.abc import Generator, Iterator
from itertools import groupby

from markwatch_common.errors import MediaError, it
from markwatch_common.media.delivery.payload import (
    Chunk,
    deliver_chunks,
    is_whole_packets,
    stream_error,
)
from markwatch_common.media.delivery.pieces import Buffering, Delivery, Gap
from markwatch_common.media.delivery.receive_buffer import Entry, ReceiveBuffer
from markwatch_common.media.delivery.udp.listener import UdpAddress, UdpListener
from markwatch_common.media.delivery.udp.rtp import REORDER_SECONDS, RtpPacket, Sequencer, parse_rtp

_PACKETS_TO_CONFIRM = 3


class OtherPayloadError(MediaError):
    def __init__(self, payload_type: int) -> None:
        super().__init__(
            it(
                f"is RTP of payload type {payload_type}, which needs an SDP file to describe it; "
                "give the sender's SDP file as the source"
            )
        )
        self.payload_type = payload_type


def deliver_udp(address: UdpAddress, timeout_seconds: float, *, only_rtp: bool) -> Delivery:
    """RTCP is not needed, so no port is opened for it."""
    buffering, seconds = Buffering(), address.timeout_seconds or timeout_seconds
    return deliver_chunks(_chunks(address, seconds, only_rtp, buffering), buffering)


def _chunks(
    address: UdpAddress, timeout_seconds: float, only_rtp: bool, buffering: Buffering
) -> Generator[Chunk, None, None]:
    listener, unwrapper = UdpListener(address, buffering), _Unwrapper(address, only_rtp)
    descriptor, gather_bytes = listener.socket.fileno(), listener.gather_bytes
    backlog = ReceiveBuffer(
        descriptor, listener.receive, address.backlog_bytes, buffering, gather_bytes
    )
    sequencer, opened = unwrapper.sequencer, False
    with listener.socket, backlog:
        deadline = time.monotonic() + timeout_seconds
        while (left := deadline - time.monotonic()) > 0:
            entries = backlog.take(REORDER_SECONDS if sequencer.is_waiting else left)
            chunks = [
                chunk for entry in entries or () for chunk in unwrapper.unwrap(entry) if chunk
            ]
            if not entries:
                chunks = sequencer.flush() + sequencer.follow_rival(time.monotonic())
            if chunks:
                yield from _joined(chunks)
                opened, deadline = True, time.monotonic() + timeout_seconds
    if unwrapper.saw_other_than_rtp and not opened:
        raise stream_error("what arrives is not RTP; try udp://", opened=False)
    raise stream_error("nothing arrived in time", opened=opened)


class _Unwrapper:
    """A transport stream is taken with or without RTP, whichever the URL promised."""

    def __init__(self, address: UdpAddress, only_rtp: bool) -> None:
        self._only_rtp = only_rtp
        self._is_transport = self._is_rtp = False
        self._others: deque[RtpPacket] = deque(maxlen=_PACKETS_TO_CONFIRM)
        self.sequencer = Sequencer(f"port {address.port} of {address.host or 'this machine'}")
        self.saw_other_than_rtp = False

    def unwrap(self, entry: Entry) -> list[Chunk]:
        if isinstance(entry, Gap):
            return [*self.sequencer.restart(), entry]
        packet = parse_rtp(*entry)
        if packet is not None and packet.carries_transport_stream:
            # Bare bytes that are cut anywhere may look like a header, but not like whole packets.
            if self._only_rtp or self._is_rtp or is_whole_packets(packet.payload):
                self._is_rtp = self._is_transport = True
                return self.sequencer.add(packet)
        elif packet is not None and not self._is_transport:
            self._check_other_payload(packet)
        if is_whole_packets(entry.data):
            self._is_rtp, self._is_transport = False, True
        elif self._only_rtp or self._is_rtp:
            self.saw_other_than_rtp |= packet is None
            return []
        return [entry.data]

    def _check_other_payload(self, packet: RtpPacket) -> None:
        """Bare bytes of a flat picture may look like a header, but they do not count upwards."""
        self._others.append(packet)
        runs = {
            (one.payload_type, one.sender, (one.number - index) & 0xFFFF)
            for index, one in enumerate(self._others)
        }
        if len(self._others) == _PACKETS_TO_CONFIRM and len(runs) == 1:
            raise OtherPayloadError(packet.payload_type)


def _joined(chunks: list[Chunk]) -> Iterator[Chunk]:
    for is_data, run in groupby(chunks, lambda chunk: isinstance(chunk, bytes)):
        if is_data:
            yield b"".join(chunk for chunk in run if isinstance(chunk, bytes))
        else:
            yield from run
