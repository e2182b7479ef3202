"""Tells a cut Matroska or WebM file, which FFmpeg reads as if it ended there."""

_EBML, _SEGMENT = b"\x1a\x45\xdf\xa3", b"\x18\x53\x80\x67"


def stated_size(head: bytes) -> int | None:
    """The size of the file that begins so (RFC 9559). A live recording states none."""
    end = 0
    for name in (_EBML, _SEGMENT):
        at = end + len(name)
        if head[end:at] != name or at >= len(head):
            return None
        width = 9 - head[at].bit_length()
        unknown = (1 << 7 * width) - 1
        size = int.from_bytes(head[at : at + width]) & unknown
        if size == unknown:
            return None
        end = at + width + size
    return end
