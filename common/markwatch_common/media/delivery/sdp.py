"""Delivers the RTP session that an SDP file (RFC 8866) describes, or that needs none."""

import re
from dataclasses import replace

from markwatch_common.errors import MediaError
from markwatch_common.media.delivery.ffmpeg_protocols import deliver_rtp_session
from markwatch_common.media.delivery.pieces import Delivery
from markwatch_common.media.delivery.udp.datagrams import OtherPayloadError, deliver_udp
from markwatch_common.media.delivery.udp.listener import (
    UdpAddress,
    UdpListener,
    is_group,
    is_own_address,
)

MAX_SDP_BYTES = 16_000  # FFmpeg's own limit is a little higher

_CONNECTION = re.compile(r"^c=IN IP[46] ([^\s/]+)", re.M)
_MEDIA = re.compile(r"m=(\S+) ([0-9]{1,5})(?:/[0-9]+)? (\S+) (\S+)")
_SOURCES = re.compile(r"^a=source-filter: ?(incl|excl) IN \S+ \S+ (.+)", re.M)
_SELF_DESCRIBING_VIDEO = (26, 31, 32, 34)  # JPEG, H.261, MPEG-1 and 2, H.263 (RFC 3551)


def parse_sdp(content: bytes) -> tuple[UdpAddress, bool]:
    """Where the first video in it is sent, and whether as a transport stream."""
    if len(content) > MAX_SDP_BYTES:
        raise MediaError(f"the SDP file is over the limit of {MAX_SDP_BYTES:,} bytes")
    session, *sections = re.split(r"^(?=m=)", content.decode(errors="replace"), flags=re.M)
    for section in sections:
        if (media := _MEDIA.match(section)) is None:
            continue
        kind, port, profile, payload = media.groups()
        mapped = re.search(rf"^a=rtpmap:{re.escape(payload)} MP2T/", section, re.M | re.I)
        is_transport = (payload == "33" or mapped is not None) and "SAVP" not in profile
        if kind != "video" and not is_transport:
            continue
        connection = _CONNECTION.search(section) or _CONNECTION.search(session)
        if connection is None or not 0 < int(port) < 1 << 16:
            raise MediaError("the SDP file gives no address and port for its video")
        filters = _SOURCES.findall(section) or _SOURCES.findall(session)
        sources, blocked = (
            tuple(host for mode, hosts in filters if mode == wanted for host in hosts.split())
            for wanted in ("incl", "excl")
        )
        address = UdpAddress(host=connection[1], port=int(port), sources=sources, blocked=blocked)
        return address, is_transport
    raise MediaError("the SDP file describes no video")


def deliver_sdp(content: bytes, timeout_seconds: float, interface: str = "") -> Delivery:
    video, is_transport = parse_sdp(content)
    # Some senders write their own address where the receiver's belongs.
    own_host = interface or (video.host if is_own_address(video.host) else "")
    if not is_transport:
        if not is_group(video.host):  # FFmpeg calls a port in use invalid data
            UdpListener(UdpAddress(host=own_host, port=video.port)).socket.close()
        return deliver_rtp_session(content, own_host, timeout_seconds)
    host = video.host if is_group(video.host) else own_host
    address = replace(video, host=host, local_host=interface)
    return deliver_udp(address, timeout_seconds, only_rtp=True)


def deliver_rtp(address: UdpAddress, timeout_seconds: float) -> Delivery:
    try:
        return deliver_udp(address, timeout_seconds, only_rtp=True)
    except OtherPayloadError as error:
        if error.payload_type not in _SELF_DESCRIBING_VIDEO:
            raise MediaError(error.fault) from None
        payload_type = error.payload_type
    host = address.host or "0.0.0.0"
    family = "IP6" if ":" in host else "IP4"
    lines = ["v=0", f"c=IN {family} {host}", f"m=video {address.port} RTP/AVP {payload_type}"]
    for mode, hosts in (("incl", address.sources), ("excl", address.blocked)):
        if hosts:
            lines.append(f"a=source-filter: {mode} IN {family} {host} {' '.join(hosts)}")
    local_host = address.local_host or ("" if is_group(host) else host)
    return deliver_rtp_session("\r\n".join([*lines, ""]).encode(), local_host, timeout_seconds)
