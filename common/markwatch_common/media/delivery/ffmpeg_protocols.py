"""The protocols that FFmpeg's libraries speak for us: RTSP, RTP with a description, RTMP, TCP."""

import errno
import io
import math
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, suppress
from urllib.parse import urlsplit

import av
from av.container import InputContainer

from markwatch_common.errors import MediaError
from markwatch_common.media.delivery.containers import describe_failure, open_container
from markwatch_common.media.delivery.payload import Chunk, deliver_chunks, owning, stream_error
from markwatch_common.media.delivery.pieces import Delivery, Gap, Piece
from markwatch_common.media.delivery.udp.listener import SOCKET_BUFFER_BYTES
from markwatch_common.media.delivery.udp.rtp_losses import noting_losses
from markwatch_common.media.location import Location
from markwatch_common.net.hosts import lookup_failure
from markwatch_common.net.tls import Trust

# With no `file` among them, nothing from the network can name a local file.
_WHITELIST = {"protocol_whitelist": "rtmp,rtmps,rtp,srtp,udp,tcp,tls,http,httpproxy"}
# Over TCP too, since it is the queue that notices a gap.
_RTP_OPTIONS = {"buffer_size": str(SOCKET_BUFFER_BYTES), "reorder_queue_size": "500"}
_TLS_PORTS = {"rtsps": 322, "rtmps": 443}
_LONGEST_UDP_TRIAL_SECONDS = 4.0


def deliver_rtsp(location: Location, timeout_seconds: float) -> Delivery:
    def over(transport: str, opening_seconds: float = timeout_seconds) -> InputContainer:
        options = _WHITELIST | _RTP_OPTIONS | _tls_options(location) | {"rtsp_transport": transport}
        return open_container(location.address, options, timeout=(opening_seconds, timeout_seconds))

    def connect() -> InputContainer:
        if location.address.startswith("rtsps:"):
            return over("tcp")
        # A server may refuse UDP, and a firewall may drop it without a word.
        trial_seconds = min(timeout_seconds / 2, _LONGEST_UDP_TRIAL_SECONDS)
        began = time.monotonic()
        try:
            container = over("udp", trial_seconds)
            if time.monotonic() - began < trial_seconds:
                return container
            container.close()
        except (ConnectionRefusedError, av.error.HTTPUnauthorizedError):
            raise
        except av.FFmpegError:
            pass
        try:
            return over("tcp")
        except av.error.ExitError:
            raise
        except av.FFmpegError:
            return over("udp+udp_multicast")

    return _deliver_session(connect, location, timeout_seconds)


def deliver_rtp_session(description: bytes, local_host: str, timeout_seconds: float) -> Delivery:
    """RTP and RTCP both listen at `local_host`, if it is given."""
    options = _RTP_OPTIONS | {
        "protocol_whitelist": "rtp,srtp,udp",
        "listen_timeout": str(math.ceil(timeout_seconds)),
    }
    if local_host:
        options["localaddr"] = local_host

    def connect() -> InputContainer:
        began = time.monotonic()
        file = io.BytesIO(description)
        container = open_container(file, options, format="sdp", timeout=timeout_seconds)
        is_silent = all(stream.start_time is None for stream in container.streams)
        if is_silent and time.monotonic() - began >= timeout_seconds:
            container.close()
            raise stream_error("nothing arrived in time", opened=False)
        return container

    return _deliver_session(connect, None, timeout_seconds)


def deliver_rtmp(location: Location, timeout_seconds: float) -> Delivery:
    options = _WHITELIST | _tls_options(location)
    try:
        container = open_container(location.address, options, timeout=timeout_seconds)
    except av.FFmpegError as error:
        raise _explain(error, location, timeout_seconds) from None
    return Delivery(pieces=owning(container, iter([container])), live=True)


def deliver_tcp(location: Location, timeout_seconds: float) -> Delivery:
    def chunks() -> Generator[Chunk, None, None]:
        options = {"protocol_whitelist": "tcp", "probesize": "32", "raw_packet_size": "65536"}
        opened = False
        try:
            with open_container(
                location.address, options, format="data", timeout=timeout_seconds
            ) as container:
                for packet in container.demux():
                    if packet.size:
                        opened = True
                        yield bytes(packet)
        except av.FFmpegError as error:
            if not opened:
                raise _explain(error, location, timeout_seconds) from None
            raise stream_error(describe_failure(error), opened=True) from None

    return deliver_chunks(chunks())


def _deliver_session(
    connect: Callable[[], InputContainer], location: Location | None, timeout_seconds: float
) -> Delivery:
    gaps: deque[Gap] = deque()
    with ExitStack() as stack:
        try:
            with noting_losses(gaps):
                container = stack.enter_context(connect())
        except av.FFmpegError as error:
            raise _explain(error, location, timeout_seconds) from None

        def pieces() -> Iterator[Piece]:
            with noting_losses(gaps):
                yield container

        return Delivery(pieces=owning(stack.pop_all(), pieces()), live=True, gaps_within=gaps)


def _tls_options(location: Location) -> dict[str, str]:
    trust = Trust(location.verifies_tls, location.ca_file)
    return {"tls_verify": "1", "ca_file": trust.bundle} if trust.verifies else {"tls_verify": "0"}


def _explain(error: av.FFmpegError, location: Location | None, seconds: float) -> MediaError:
    """FFmpeg calls a false certificate, and a host that is not found, an input/output error."""
    cause = describe_failure(error)
    if isinstance(error, av.error.HTTPUnauthorizedError):
        return stream_error("the user or the password is wrong or missing (401)", opened=False)
    if location and error.errno == errno.EIO and (unknown := lookup_failure(location.address)):
        return stream_error(unknown, opened=False)
    if location is not None and not isinstance(error, av.error.ExitError | ConnectionRefusedError):
        trust = Trust(location.verifies_tls, location.ca_file)
        with suppress(ValueError):
            parts = urlsplit(location.address)
            if parts.scheme in _TLS_PORTS and parts.hostname:
                address = parts.hostname, parts.port or _TLS_PORTS[parts.scheme]
                cause = trust.verification_error(address, seconds) or cause
    return stream_error(cause, opened=False)
