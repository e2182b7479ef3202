"""One frame of a source, whose decoding can be left to a worker."""

from dataclasses import dataclass
from pathlib import Path

from av.video.frame import VideoFrame

from common.errors import MediaError
from common.picture import Coding, Picture
from common.planes import picture_of
from common.stills import decode_still, read_picture_file


@dataclass(frozen=True)
class Frame:
    source: str
    """The file or URL that it came from, fit to show."""
    number: int
    """Its place in a video, from 0. A picture's is 0."""
    content: bytes | Path | VideoFrame | MediaError
    """A coded picture (an MJPEG video's frames are such), a picture's file, a frame that FFmpeg
    decoded, or why the frame is unreadable."""
    coding: Coding | None = None

    def decode(self) -> Picture:
        """The picture, or MediaError. Frames may be decoded in any order and on any thread."""
        if isinstance(self.content, MediaError):
            raise self.content
        if isinstance(self.content, VideoFrame):
            return picture_of(self.content, self.coding)
        if isinstance(self.content, Path):
            return decode_still(read_picture_file(self.content))
        return decode_still(self.content)
