"""Chooses the protocol for a URL or a playlist."""

from collections.abc import Generator
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, cast

from av.container import InputContainer

from markwatch_common.errors import SettingsError
from markwatch_common.media.delivery.containers import (
    NETWORK_SCHEMES,
    open_file,
    open_stream,
    open_url,
)
from markwatch_common.media.delivery.pieces import Delivery, Piece
from markwatch_common.media.location import Location, is_url
from markwatch_common.net.tls import check_ca_file

if TYPE_CHECKING:
    from markwatch_common.net.download import Download


def deliver(location: Location, timeout_seconds: float) -> Delivery:
    """Raises MediaError, without the URL. The timeout holds for opening, and then for each read."""
    if not is_url(location.place):
        return Delivery(pieces=whole(open_file(Path(location.place))), from_network=False)
    container = open_url(location.place, timeout_seconds)
    is_hls = container.format.name == "hls"
    return Delivery(
        pieces=whole(container),
        live=container.size is None and not is_hls,
        endless=is_hls and not container.duration,
    )


def deliver_download(
    location: Location, download: "Download", head: bytes, timeout_seconds: float
) -> Delivery:
    if download.has_length or is_playlist(head):
        download.close()
        return deliver(location, timeout_seconds)
    return Delivery(pieces=whole(open_stream(cast(BinaryIO, download), head)), live=True)


def is_playlist(head: bytes) -> bool:
    return head.startswith(b"#EXTM3U")


def check_protocol(location: Location) -> None:
    scheme = location.place.partition(":")[0]
    if is_url(location.place) and scheme not in (*NETWORK_SCHEMES, "file"):
        raise SettingsError(f"{scheme}:// is not among the protocols: {', '.join(NETWORK_SCHEMES)}")
    if location.ca_file is not None:
        check_ca_file(location.ca_file)


def whole(container: InputContainer) -> Generator[Piece, None, None]:
    with container:
        yield container
