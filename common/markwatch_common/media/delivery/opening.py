"""Chooses the protocol for a URL, a playlist, a manifest or an SDP file.

Each protocol's module is imported when it is needed, so that reading a file starts no slower.
"""

import re
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING, BinaryIO, cast

from markwatch_common.errors import SettingsError
from markwatch_common.media.delivery.containers import HEAD_BYTES, NETWORK_SCHEMES, read_up_to
from markwatch_common.media.delivery.pieces import Delivery
from markwatch_common.media.location import Location, is_url, local_path
from markwatch_common.net.hosts import check_host_and_port

if TYPE_CHECKING:
    from markwatch_common.media.delivery.http.origins import Document, Origin
    from markwatch_common.net.download import Download

_START = rb"(?:\xef\xbb\xbf)?\s*"
_HLS = re.compile(_START + rb"#EXTM3U")
_SDP = re.compile(rb"(?:SDP:\s+)?v=0\r?\n")  # as ffmpeg prints it, or bare
# The root element may lie beyond the head, after a long comment.
_DASH = re.compile(
    _START + rb"(?=<)(?:<\?.*?\?>\s*|<!--.*?-->\s*)*+(?:<(?:\w+:)?MPD\b|<!--|<?[\w:]{0,8}\Z)", re.S
)
_THROUGH_FFMPEG = ("srt", "rist")


def deliver(location: Location, timeout_seconds: float) -> Delivery:
    """Anything but HTTP. The timeout holds for opening, and then for each read.

    Raises MediaError or SettingsError, without the URL.
    """
    check_protocol(location)
    url = location.address
    if (path := local_path(url)) is not None:
        from markwatch_common.media.delivery.http.origins import FileOrigin

        origin, uri = FileOrigin(), str(path.absolute())
        return _deliver_document(origin, origin.document(uri), uri, location, timeout_seconds)
    scheme = url.partition(":")[0]
    if scheme in _THROUGH_FFMPEG:
        from markwatch_common.media.delivery.system_ffmpeg import deliver_through_ffmpeg

        return deliver_through_ffmpeg(url, timeout_seconds)

    from markwatch_common.media.delivery import ffmpeg_protocols, sdp
    from markwatch_common.media.delivery.udp import datagrams
    from markwatch_common.media.delivery.udp.listener import UdpAddress

    match scheme:
        case "udp":
            return datagrams.deliver_udp(UdpAddress.parse(url), timeout_seconds, only_rtp=False)
        case "rtp":
            return sdp.deliver_rtp(UdpAddress.parse(url), timeout_seconds)
        case "rtsp" | "rtsps":
            return ffmpeg_protocols.deliver_rtsp(location, timeout_seconds)
        case "rtmp" | "rtmps":
            return ffmpeg_protocols.deliver_rtmp(location, timeout_seconds)
        case _:
            return ffmpeg_protocols.deliver_tcp(location, timeout_seconds)


def deliver_download(
    location: Location, download: "Download", head: bytes, timeout_seconds: float
) -> Delivery:
    """Takes over a download from which `head` has been read. Raises MediaError or OSError."""
    from markwatch_common.media.delivery.http.body import deliver_body
    from markwatch_common.media.delivery.http.origins import HttpOrigin, read_document

    with ExitStack() as on_failure:
        on_failure.enter_context(download)
        head += read_up_to(cast(BinaryIO, download), HEAD_BYTES - len(head))
        if is_playlist(head):
            origin = on_failure.enter_context(closing(HttpOrigin(download.client)))
            with download:
                document = read_document(download, head)
            delivery = _deliver_document(
                origin, document, location.address, location, timeout_seconds
            )
        else:
            delivery = deliver_body(location.address, download, head)
        on_failure.pop_all()
    return delivery


def is_playlist(head: bytes) -> bool:
    """Whether what begins so only says where the video is."""
    return any(form.match(head[:HEAD_BYTES]) for form in (_HLS, _SDP, _DASH))


def check_protocol(location: Location) -> None:
    """Raises SettingsError for what trying again could never mend. It uses no network."""
    if location.ca_file is not None:
        from markwatch_common.net.tls import check_ca_file

        check_ca_file(location.ca_file)
    scheme = location.address.partition(":")[0]
    if not is_url(location.address) or scheme == "file":
        return
    if scheme not in NETWORK_SCHEMES:
        raise SettingsError(f"{scheme}:// is not among the protocols: {', '.join(NETWORK_SCHEMES)}")
    check_address(location.address)
    if scheme in _THROUGH_FFMPEG:
        from markwatch_common.media.delivery.system_ffmpeg import ffmpeg_for

        ffmpeg_for(scheme)


def check_address(url: str) -> None:
    """The part of `check_protocol` that does not depend on this machine."""
    check_host_and_port(url)
    if url.startswith(("udp:", "rtp:")):
        from markwatch_common.media.delivery.udp.listener import UdpAddress

        UdpAddress.parse(url)


def _deliver_document(
    origin: "Origin", document: "Document", uri: str, location: Location, timeout_seconds: float
) -> Delivery:
    if _SDP.match(document.content):
        from markwatch_common.media.delivery.sdp import deliver_sdp

        return deliver_sdp(document.content, timeout_seconds, location.localaddr or "")
    if _HLS.match(document.content):
        from markwatch_common.media.delivery.hls import deliver_hls

        return deliver_hls(origin, document, uri, location.rendition, timeout_seconds)

    from markwatch_common.media.delivery.dash.session import deliver_dash

    return deliver_dash(origin, document, uri, location.rendition, timeout_seconds)
