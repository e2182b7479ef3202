"""Reads an audio rendition that HLS or DASH delivers apart from the video."""

import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, suppress
from queue import Empty, Full, Queue
from typing import TypeAlias, cast

import av
from av.container import InputContainer

from markwatch_common.errors import MediaError
from markwatch_common.media.decoding.recorder import Recorder
from markwatch_common.media.decoding.sound.measured import SoundBlock
from markwatch_common.media.decoding.sound.track import SoundPacket, TrackDecoder
from markwatch_common.media.delivery.containers import describe_failure, open_container
from markwatch_common.media.delivery.payload import ChunkFile
from markwatch_common.media.delivery.piece_queue import PieceQueue
from markwatch_common.media.delivery.pieces import Delivery, Gap
from markwatch_common.media.transport.sound_frames import WRAP_SECONDS
from markwatch_common.runtime.backoff import Backoff

_BARE = ("aac", "ac3", "eac3", "mp3")
_QUEUED = 50
_POLL_SECONDS = 0.25


_Blocks: TypeAlias = tuple[list[SoundBlock], float | None]
"""Measured sound, and the seconds after which its timestamps wrap."""


class RenditionMeter:
    """Measures it on a thread, so that it holds up no picture.

    Where the pictures are `endless`, they never wait, and sound that fails is opened again.
    """

    def __init__(
        self,
        open_sound: Callable[[], Delivery],
        name: str,
        *,
        endless: bool,
        wait_seconds: float,
        recorder: Recorder | None = None,
    ) -> None:
        self._recorder = recorder
        self._open, self._name, self._endless = open_sound, name, endless
        self._wait_seconds = 0.0 if endless else wait_seconds
        self._queue: Queue[_Blocks | None] = Queue(_QUEUED)
        self.trouble: str | None = None
        self._has_ended = self._is_late = False
        self._closed = threading.Event()

    def __enter__(self) -> None:
        threading.Thread(target=self._run, name="sound", daemon=True).start()

    def __exit__(self, *_: object) -> None:
        self._closed.set()

    def take(self) -> _Blocks | None:
        """None if the sound is late, or has ended."""
        if self._has_ended:
            return None
        try:
            item = self._queue.get(timeout=0 if self._is_late else self._wait_seconds)
        except Empty:
            self._is_late = True
            return None
        self._has_ended, self._is_late = item is None, False
        return item

    def _run(self) -> None:
        backoff = Backoff()
        try:
            while not self._closed.is_set():
                opened = time.monotonic()
                try:
                    self._decode()
                    return
                except (MediaError, av.FFmpegError) as error:
                    self.trouble = f"the sound cannot be read: {describe_failure(error)}"
                if not self._endless:
                    return
                backoff.wait(opened)
        finally:
            self._put(None)

    def _decode(self) -> None:
        track, wrap_seconds, delivery = TrackDecoder(), None, self._open()
        with closing(sound_containers(lambda: delivery, self._name, takes_bare=True)) as containers:
            for container in containers:
                is_bare = container.format.name in _BARE
                wrap_seconds = (
                    WRAP_SECONDS if is_bare or container.format.name == "mpegts" else None
                )
                start = delivery.fetch_log.bare_start_seconds if delivery.fetch_log else None
                if is_bare and start is None:
                    raise MediaError("its segments are bare sound, with no ID3 tag for their time")
                streams = [one for one in container.streams.audio if one.codec_context][:1]
                record = self._recorder.follow(streams) if self._recorder else None
                with suppress(IndexError):  # PyAV's end, where a stream was gained
                    for packet in container.demux(streams) if streams else ():
                        if self._closed.is_set():
                            return
                        if start and packet.pts is not None:
                            packet.pts += round(start / packet.time_base)
                        if record is not None:
                            record(packet)
                        decoder = streams[0].codec_context
                        if blocks := track.decode_packet(decoder, cast(SoundPacket, packet)):
                            self._put((blocks, wrap_seconds))
                        self.trouble = track.trouble
        self._put((track.finish(), wrap_seconds))

    def _put(self, item: _Blocks | None) -> None:
        while not self._closed.is_set():
            with suppress(Full):
                self._queue.put(item, timeout=_POLL_SECONDS)
                return


def sound_containers(
    open_sound: Callable[[], Delivery], name: str, *, takes_bare: bool = False
) -> Generator[InputContainer, None, None]:
    """Each is closed when the next is asked for. Raises MediaError or FFmpegError."""
    with closing(PieceQueue(open_sound(), name, None)) as pieces:
        while (container := _next_container(pieces)) is not None:
            with container:
                if container.format.name in _BARE and not takes_bare:
                    raise MediaError("its segments are bare sound, with no container")
                yield container
        if pieces.failure is not None:
            raise pieces.failure


def _next_container(pieces: PieceQueue) -> InputContainer | None:
    while (piece := pieces.peek()) is not None:
        if isinstance(piece, bytes):
            file = ChunkFile(_until_splice(pieces), deque(maxlen=0))
            return open_container(file, {"protocol_whitelist": "none"}, format="mpegts")
        pieces.drop()
        if isinstance(piece, InputContainer):
            return piece
    return None


def _until_splice(pieces: PieceQueue) -> Iterator[bytes | Gap]:
    while isinstance(piece := pieces.peek(), bytes | Gap):
        pieces.drop()
        yield piece
