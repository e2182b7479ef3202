"""Takes off the ID3 tags with which a segment of bare sound begins (RFC 8216, 3.4)."""

from collections.abc import Iterator

from markwatch_common.errors import UnavailableError, its

MAX_TAG_BYTES = 1 << 20

_OWNER = b"com.apple.streaming.transportStreamTimestamp\0"
_HEADER_BYTES = 10


def without_tags(first: bytes, rest: Iterator[bytes]) -> tuple[bytes, float | None]:
    """What has been read after the tags, and the timestamp that they give."""
    start, taken = None, 0
    while first.startswith(b"ID3"):
        first = _at_least(_HEADER_BYTES, first, rest)
        size = _HEADER_BYTES + sum((x & 0x7F) << 7 * n for n, x in enumerate(first[9:5:-1]))
        if (taken := taken + size) > MAX_TAG_BYTES:
            raise UnavailableError(its("ID3 tags are over 1 MiB"), answered=True)
        first = _at_least(size + 3, first, rest)
        if len(ticks := first[:size].partition(_OWNER)[2][:8]) == 8:
            start = int.from_bytes(ticks) % 2**33 / 90_000
        first = first[size:]
    return first, start


def _at_least(count: int, data: bytes, rest: Iterator[bytes]) -> bytes:
    while len(data) < count and (more := next(rest, b"")):
        data += more
    return data
