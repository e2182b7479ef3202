"""Measures a separate HLS or DASH audio rendition, on a thread, so that it holds up no picture."""

import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from queue import Empty, Full, Queue
from typing import cast

import av

from markwatch_common.errors import MediaError
from markwatch_common.media.decoding.sound.measured import SoundBlock
from markwatch_common.media.decoding.sound.packets import SoundPacket
from markwatch_common.media.decoding.sound.reader import SoundReader
from markwatch_common.media.decoding.sound.rendition_packets import sound_containers
from markwatch_common.media.decoding.sound.track import TrackDecoder
from markwatch_common.media.delivery.containers import describe_failure
from markwatch_common.media.delivery.pieces import Delivery
from markwatch_common.media.transport.sound_frames import WRAP_SECONDS
from markwatch_common.runtime.backoff import Backoff

_QUEUED = 50
_POLL_SECONDS = 0.25


class SoundRenditionReader:
    """Where the pictures are `endless`, they never wait, and sound that fails is opened again."""

    def __init__(
        self, open_sound: Callable[[], Delivery], name: str, *, endless: bool, wait_seconds: float
    ) -> None:
        self._open, self._name, self._endless = open_sound, name, endless
        self._wait_seconds = 0.0 if endless else wait_seconds
        self._queue: Queue[tuple[list[SoundBlock], float | None] | None] = Queue(_QUEUED)
        self._trouble: str | None = None
        self._has_ended = self._is_late = False
        self._closed = threading.Event()
        threading.Thread(target=self._run, name="sound", daemon=True).start()

    def feed(self, reader: SoundReader, *, to_the_end: bool = False) -> None:
        """Until the sound has caught up with the pictures."""
        while (to_the_end or reader.is_behind) and not self._has_ended:
            try:
                item = self._queue.get(timeout=0 if self._is_late else self._wait_seconds)
            except Empty:
                self._is_late = True
                break
            self._has_ended, self._is_late = item is None, False
            reader.add_blocks(*item or ((), None))
        reader.trouble = self._trouble

    def close(self) -> None:
        self._closed.set()

    def _run(self) -> None:
        backoff = Backoff()
        try:
            while not self._closed.is_set():
                opened = time.monotonic()
                try:
                    self._decode()
                    return
                except (MediaError, av.FFmpegError) as error:
                    cause = error if isinstance(error, MediaError) else describe_failure(error)
                    self._trouble = f"the sound cannot be read: {cause}"
                if not self._endless:
                    return
                backoff.wait(opened)
        finally:
            self._put(None)

    def _decode(self) -> None:
        track, wrap_seconds = TrackDecoder(), None
        with closing(sound_containers(self._open, self._name)) as containers:
            for container in containers:
                wrap_seconds = WRAP_SECONDS if container.format.name == "mpegts" else None
                streams = [one for one in container.streams.audio if one.codec_context][:1]
                with suppress(IndexError):  # PyAV's end, where a stream was gained
                    for packet in container.demux(streams) if streams else ():
                        if self._closed.is_set():
                            return
                        decoder = streams[0].codec_context
                        if blocks := track.decode_packet(decoder, cast(SoundPacket, packet)):
                            self._put((blocks, wrap_seconds))
                        self._trouble = track.trouble
        self._put((track.finish(), wrap_seconds))

    def _put(self, item: tuple[list[SoundBlock], float | None] | None) -> None:
        while not self._closed.is_set():
            with suppress(Full):
                self._queue.put(item, timeout=_POLL_SECONDS)
                return
