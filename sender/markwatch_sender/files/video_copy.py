"""What goes into the copy of a video, and its writing in either format."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain
from typing import BinaryIO, Literal, TypeAlias

from markwatch_common.errors import MediaError
from markwatch_common.media.decoding.frame import Frame
from markwatch_common.media.decoding.sound.packets import Sound
from markwatch_common.media.decoding.timeline import LONGEST_GAP_SECONDS
from markwatch_common.media.planes import Planes
from markwatch_common.media.sources import Source
from markwatch_common.media.writing import y4m
from markwatch_common.media.writing.layout import Layout
from markwatch_common.media.writing.nut import NutWriter

VideoFormat: TypeAlias = Literal["y4m", "nut"]

_SLACK_FRAMES = 0.75  # more than rounded timestamps or pulldown stray, and less than a lost frame

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class OutputFrame:
    """One frame of the copy."""

    number: int
    frame: Frame
    layout: Layout
    sound: Sequence[Sound]
    """What was read since the frame before."""

    def planes(self) -> Planes:
        try:
            return self.layout.fitted(self.frame.planes())
        except MediaError as error:
            raise MediaError(f"frame {self.frame.number}: {error}") from None


class VideoCopy:
    """One thread may read `frames_to_write` while another writes them."""

    def __init__(self, source: Source, video_format: VideoFormat) -> None:
        self._source, self._format = source, video_format
        self._sound = source.video.sound if source.video else None
        self._nut: NutWriter | None = None
        self._steady: SteadyRate | None = None

    def frames_to_write(self) -> Iterator[OutputFrame]:
        video, frames = self._source.video, self._readable_frames()
        if (first := next(frames, None)) is None:
            raise MediaError("it holds no frame that can be decoded")
        layout, frames = Layout.of(self._source, first), chain([first], frames)
        del first
        if self._format == "nut":
            self._nut = NutWriter(layout, self._sound)
        elif video is not None and video.rate:  # a camera's frames have only times of arrival
            self._steady = SteadyRate(video.rate)
            frames = self._steady.frames(frames)
        for number, frame in enumerate(frames):
            yield OutputFrame(number, frame, layout, self._sound.take() if self._sound else ())

    def write(self, file: BinaryIO, output: OutputFrame, planes: Planes) -> None:
        if self._nut is not None:
            self._nut.write(file, planes, output.frame.time_seconds, output.sound)
            return
        if output.number == 0:
            y4m.write_header(file, output.layout)
        y4m.write_frame(file, planes)

    def finish(self, file: BinaryIO) -> None:
        """Call it once `frames_to_write` has ended."""
        if self._nut is not None:
            self._nut.finish(file, self._sound.take() if self._sound else ())
        if self._sound is not None and (seconds := self._sound.dropped_seconds):
            _log.warning(
                "%.2f s of sound did not fit the pictures' times, and is left out", seconds
            )
        if (steady := self._steady) and (steady.repeated or steady.left_out):
            _log.info(
                "Y4M has one frame rate; to keep time, frames repeated: %d, left out: %d",
                steady.repeated,
                steady.left_out,
            )

    def _readable_frames(self) -> Iterator[Frame]:
        source = self._source
        live = source.video is not None and source.video.live
        for frame in source.frames:
            if not isinstance(frame.content, MediaError):
                yield frame
            elif live:
                _log.warning("%s: %s", source.name, frame.content)
            else:
                raise MediaError(f"frame {frame.number}: {frame.content}")


class SteadyRate:
    """For Y4M, which has no timestamps: repeats a frame over a gap, and drops one that is early.

    Where timestamps overlap, as at a join, all frames are kept: each is a picture of its own.
    """

    def __init__(self, rate: Fraction) -> None:
        self.repeated = self.left_out = 0
        self._rate = float(rate)
        self._position = 0

    def frames(self, frames: Iterable[Frame]) -> Iterator[Frame]:
        last, overlap = None, 0
        for frame in frames:
            if last is not None:
                if frame.time_seconds == last.time_seconds:
                    overlap += 1
                elif frame.time_seconds * self._rate + overlap <= self._position - _SLACK_FRAMES:
                    self.left_out += 1
                    continue
                if not frame.is_held_back:
                    yield from self._fill(last, frame.time_seconds)
            self._position += 1
            yield (last := frame)
        if last is not None and not last.is_held_back:
            yield from self._fill(last, last.time_seconds + last.length_seconds)

    def _fill(self, frame: Frame, until_seconds: float) -> Iterator[Frame]:
        missing = until_seconds * self._rate - self._position
        if missing < _SLACK_FRAMES:
            return
        self._position += round(missing)
        if missing <= LONGEST_GAP_SECONDS * self._rate:  # a wild timestamp must not fill the disk
            for _ in range(round(missing)):
                self.repeated += 1
                yield frame
