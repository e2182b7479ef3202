"""What a container holds: its video stream, and whether it was cut short."""

from av.container import InputContainer
from av.stream import Disposition
from av.video.stream import VideoStream

from markwatch_common.errors import MediaError, it, its
from markwatch_common.media.decoding.video.key_frames import VideoPacket
from markwatch_common.media.limits import check_size

_LONGEST_BOUNDARY_LINE = 80
_EBML, _SEGMENT = b"\x1a\x45\xdf\xa3", b"\x18\x53\x80\x67"


def is_cut(container: InputContainer, stream: VideoStream, last: VideoPacket) -> bool:
    """FFmpeg's demuxers mostly take a cut for the end of the file."""
    size = container.size
    if last.is_corrupt or not size:
        return last.is_corrupt
    if container.format.name == "yuv4mpegpipe":
        return last.pos is not None and last.pos + last.size < size
    index = stream.index_entries
    return len(index) > 0 and index[len(index) - 1].pos >= size


def only_a_boundary_follows(container: InputContainer, last: VideoPacket) -> bool:
    """FFmpeg ends a multipart file with an open boundary, which its own demuxer rejects."""
    size = container.size
    if container.format.name != "mpjpeg" or not size or last.pos is None:
        return False
    return size - (last.pos + last.size) <= _LONGEST_BOUNDARY_LINE


def matroska_size(head: bytes) -> int | None:
    """The size that a Matroska or WebM file states (RFC 9559). A live recording states none."""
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


def moving_streams(container: InputContainer) -> list[VideoStream]:
    """Without the cover pictures of sound."""
    return [s for s in container.streams.video if not s.disposition & Disposition.attached_pic]


def video_stream(container: InputContainer) -> VideoStream:
    if not (moving := moving_streams(container)):
        cover = ", only sound with a cover picture" * bool(container.streams.video)
        raise MediaError(it(f"holds no video{cover}" if cover else "holds no picture and no video"))
    best = container.streams.best("video")
    stream = next((one for one in moving if best and one.index == best.index), moving[0])
    if stream.codec_context is None:
        raise MediaError(its("video is in a codec that markwatch cannot decode"))
    if stream.codec_context.width and stream.codec_context.height:
        check_size(stream.codec_context.width, stream.codec_context.height)
    return stream
