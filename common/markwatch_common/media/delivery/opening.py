"""Chooses the protocol for a URL or a playlist."""

from collections.abc import Generator

from av.container import InputContainer

from markwatch_common.media.delivery.containers import open_url
from markwatch_common.media.delivery.pieces import Delivery, Piece
from markwatch_common.media.location import Location


def deliver(location: Location, timeout_seconds: float) -> Delivery:
    """Raises MediaError, without the URL. The timeout holds for opening, and then for each read."""
    container = open_url(location.place, timeout_seconds)
    is_playlist = container.format.name == "hls"
    return Delivery(
        pieces=whole(container),
        live=container.size is None and not is_playlist,
        endless=is_playlist and not container.duration,
    )


def whole(container: InputContainer) -> Generator[Piece, None, None]:
    with container:
        yield container
