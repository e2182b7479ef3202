"""Whether an MP4 or Matroska file ends before its last part says that it does.

That shows a cut which spares every picture, and one in a file that was written as a stream.
"""

import os
from collections.abc import Callable
from pathlib import Path

_MOST_PARTS = 5_000_000
_HEADER_BYTES = 16
_EBML = b"\x1a\x45\xdf\xa3"


def lacks_bytes(path: Path) -> bool:
    """False for any other kind of file, and where the parts make no sense. Raises OSError."""
    with path.open("rb", buffering=0) as file:
        head, size, at = file.read(_HEADER_BYTES), file.seek(0, os.SEEK_END), 0
        length_of: Callable[[bytes], int | None] = _element if head[:4] == _EBML else _box
        if length_of is _box and head[4:8] != b"ftyp":
            return False
        for _ in range(_MOST_PARTS):
            if at >= size or not (length := length_of(os.pread(file.fileno(), _HEADER_BYTES, at))):
                break
            at += length
    return at > size


def _box(header: bytes) -> int | None:
    """ISO/IEC 14496-12, 4.2. A length of 0 runs to the file's end."""
    if not header[4:8].isalnum():
        return None
    length = int.from_bytes(header[:4])
    return int.from_bytes(header[8:16].ljust(8, b"\xff")) if length == 1 else length


def _element(header: bytes) -> int | None:
    """RFC 8794, 4 to 6. Of one whose size is unknown, its header's length, so as to enter it."""
    if (id_bytes := 9 - header[0].bit_length()) > 4:
        return None
    if len(header) <= id_bytes:
        return id_bytes + 1
    if (size_bytes := 9 - header[id_bytes].bit_length()) > 8:
        return None
    unknown, end = (1 << 7 * size_bytes) - 1, id_bytes + size_bytes
    size = int.from_bytes(header[id_bytes:end]) & unknown
    return end if size == unknown else end + size
