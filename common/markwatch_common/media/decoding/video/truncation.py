"""Tells a file that was cut short, which FFmpeg's demuxers mostly take for its end."""

from av.container import InputContainer
from av.video.stream import VideoStream

from markwatch_common.media.decoding.video.decoder import VideoPacket

_LONGEST_BOUNDARY_LINE = 80


def is_cut(container: InputContainer, stream: VideoStream, last: VideoPacket) -> bool:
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
