"""Hands a file or a pipe to the video reader, as a protocol would."""

from collections.abc import Generator
from contextlib import nullcontext
from pathlib import Path
from typing import BinaryIO

from markwatch_common.errors import MediaError, cannot_read
from markwatch_common.media.delivery.containers import open_file, open_stream
from markwatch_common.media.delivery.framing import is_transport
from markwatch_common.media.delivery.pieces import Piece

_READ_BYTES = 1 << 16


def local_pieces(
    file: BinaryIO, head: bytes, path: Path | None, format_name: str | None
) -> Generator[Piece, None, None]:
    """`head` has been read from `file`. A `path` is opened anew, in place of `file`."""
    if format_name is not None or not is_transport(head):
        with (
            open_file(path, format_name) if path else open_stream(file, head, format_name) as found
        ):
            # FFmpeg looks further for a transport stream's first packet than we do.
            if path is None or found.format.name != "mpegts":
                yield found
                return
    try:
        with path.open("rb", buffering=0) if path else nullcontext(file) as opened:
            if path is None:
                yield head
            while chunk := opened.read(_READ_BYTES):
                yield chunk
    except OSError as error:
        raise MediaError(cannot_read(error)) from None
