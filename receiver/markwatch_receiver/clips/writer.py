"""Writes the clips that a worker is asked for, each on a thread, so that no disk holds it up."""

import errno
import fcntl
import io
import logging
import threading
from collections.abc import Callable
from contextlib import suppress
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, NamedTuple, cast

import av

from markwatch_common.errors import MediaError
from markwatch_common.media.delivery.containers import describe_failure
from markwatch_receiver.clips.buffer import StreamBuffer
from markwatch_receiver.clips.cutting import cut
from markwatch_receiver.clips.folder import PART, check_room

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

MAX_AT_ONCE = 12
"""Of one stream. Each is done in 20 s, unless the disk has stalled."""

_log = logging.getLogger(__name__)


class ClipOrder(NamedTuple):
    stream: str
    path: Path
    """Without a suffix, which depends on the stream."""
    fault_at: float
    """By the clock's `now`, which all processes share."""
    is_of_sound: bool
    max_bytes: int


class Loss(StrEnum):
    """The `reason` label of `markwatch_clips_lost_total`."""

    DISK_FULL = "disk_full"
    TOO_LARGE = "too_large"
    CANNOT_WRITE = "cannot_write"
    CANNOT_CUT = "cannot_cut"


class ClipLost(NamedTuple):
    stream: str
    reason: Loss
    cause: str


class ClipWriter:
    """Of one stream."""

    def __init__(self, buffer: StreamBuffer, report: Callable[[ClipLost], None]) -> None:
        self.buffer, self._report = buffer, report
        self._turns = threading.Semaphore(MAX_AT_ONCE)

    def start(self, order: ClipOrder) -> None:
        def run() -> None:
            self.write(order)
            self._turns.release()

        if self._turns.acquire(blocking=False):
            threading.Thread(target=run, name="clip", daemon=True).start()
        else:
            cause = f"{MAX_AT_ONCE} clips of the stream are being written already"
            self._report(ClipLost(order.stream, Loss.CANNOT_WRITE, cause))

    def write(self, order: ClipOrder) -> None:
        """Returns when the clip's time is over. It never raises, which would end the worker."""
        try:
            self._write(order)
        except Exception as error:
            if not isinstance(error, OSError | MediaError | av.FFmpegError):
                _log.exception("%s: cutting a clip failed; this is a bug", order.stream)
            self._report(ClipLost(order.stream, *_explain(error)))

    def _write(self, order: ClipOrder) -> None:
        if (clip := cut(self.buffer, order.fault_at, is_of_sound=order.is_of_sound)) is None:
            return
        path = order.path.with_name(f"{order.path.name}.{clip.suffix}{PART}")
        with _ClipFile(path, order.max_bytes) as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX)
                clip.write(cast(BinaryIO, file))
                if file.failure is not None:
                    raise file.failure
            except Exception as error:  # a part of a clip might lack the fault, and mislead
                with suppress(OSError):
                    path.unlink()
                raise file.failure or error from None


class _ClipFile(io.FileIO):
    """Writes all that it is given, or nothing from then on."""

    def __init__(self, path: Path, max_bytes: int) -> None:
        super().__init__(path, "x")
        self._folder, self._max_bytes = path.parent, max_bytes
        self.failure: OSError | None = None

    def write(self, data: "ReadableBuffer", /) -> int:
        rest = whole = memoryview(data)
        if self.failure is None:
            try:
                if self.tell() + len(whole) > self._max_bytes:
                    raise OSError(errno.EFBIG, "it alone is larger than clips_limit_mb")
                check_room(self._folder, len(whole))
                while rest:
                    rest = rest[super().write(rest) :]
            except OSError as error:
                self.failure = error
                raise
        return len(whole)


def _explain(error: Exception) -> tuple[Loss, str]:
    if isinstance(error, av.FFmpegError) or not isinstance(error, OSError):
        return Loss.CANNOT_CUT, describe_failure(error)
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return Loss.DISK_FULL, "the disk is full"
    reason = Loss.TOO_LARGE if error.errno == errno.EFBIG else Loss.CANNOT_WRITE
    return reason, describe_failure(error)
