"""Reads the packets of a separate HLS or DASH audio rendition."""

import logging
from collections.abc import Callable, Generator
from contextlib import closing, suppress
from typing import cast

import av
from av.container import InputContainer

from markwatch_common.errors import MediaError
from markwatch_common.media.decoding.sound.packets import SoundPacket, Soundtracks
from markwatch_common.media.delivery.containers import describe_failure, open_container
from markwatch_common.media.delivery.piece_queue import PieceQueue
from markwatch_common.media.delivery.pieces import Delivery, Gap
from markwatch_common.media.delivery.timeouts import PictureTimeout

_WITHOUT_TIMESTAMPS = ("aac", "ac3", "eac3", "mp3")

_log = logging.getLogger(__name__)


def feed_sound(
    open_sound: Callable[[], Delivery], name: str, tracks: Soundtracks
) -> Generator[bool, None, None]:
    """Each step adds a packet to `tracks`. A failure ends the sound, and not the pictures."""
    try:
        with closing(sound_containers(open_sound, name)) as containers:
            for container in containers:
                with suppress(IndexError):  # PyAV's end, where a stream was gained
                    tracks.follow(container.streams.audio, separate=True)
                    for packet in container.demux():
                        tracks.add(cast(SoundPacket, packet), separate=True)
                        yield True
    except (MediaError, av.FFmpegError) as error:
        cause = error if isinstance(error, MediaError) else describe_failure(error)
        _log.warning("%s: the sound is left out from here on: %s", name, cause)


def sound_containers(
    open_sound: Callable[[], Delivery], name: str
) -> Generator[InputContainer, None, None]:
    """Each is closed when the next is asked for. Raises MediaError or FFmpegError."""
    with closing(PieceQueue(open_sound(), name, PictureTimeout(None))) as pieces:
        while (container := _next_container(pieces)) is not None:
            with container:
                if container.format.name in _WITHOUT_TIMESTAMPS:
                    raise MediaError("its segments are bare sound, with no container")
                yield container
        if pieces.failure is not None:
            raise pieces.failure


def _next_container(pieces: PieceQueue) -> InputContainer | None:
    while (piece := pieces.peek()) is not None:
        if isinstance(piece, bytes):
            return open_container(_Bytes(pieces), {"protocol_whitelist": "none"}, format="mpegts")
        pieces.drop()
        if isinstance(piece, InputContainer):
            return piece
    return None


class _Bytes:
    """A transport stream as a file, which ends at the next splice."""

    def __init__(self, pieces: PieceQueue) -> None:
        self._pieces = pieces
        self._unread = b""

    def read(self, size: int) -> bytes:
        while not self._unread and isinstance(piece := self._pieces.peek(), bytes | Gap):
            self._unread = piece if isinstance(piece, bytes) else b""
            self._pieces.drop()
        data, self._unread = self._unread[:size], self._unread[size:]
        return data
