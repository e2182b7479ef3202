"""What a decoded frame says of how to show it: its rotation, its field order and its colours."""

from dataclasses import dataclass, replace
from fractions import Fraction

import av
import numpy as np
from av.filter import Graph
from av.sidedata.sidedata import SideDataContainer
from av.video.frame import VideoFrame

from markwatch_common.media.planes import Plane, Planes, is_rgb
from markwatch_common.signalling import UNSPECIFIED, Signalling

_BT601 = 5  # of ITU-T H.273
_INTERLACED_FRAMES = 50


@dataclass(frozen=True)
class Colours:
    """The codes of ITU-T H.273, which FFmpeg uses too."""

    matrix: int = UNSPECIFIED
    primaries: int = UNSPECIFIED
    transfer: int = UNSPECIFIED

    @classmethod
    def of(cls, frame: VideoFrame | None) -> "Colours":
        """Those of the frame's `Planes`. None stands for a JPEG."""
        if frame is None:
            return cls(_BT601)
        matrix = _BT601 if is_rgb(frame) else frame.colorspace
        codes = (matrix, frame.color_primaries, frame.color_trc)
        return cls(*(UNSPECIFIED if code in (0, 3) else int(code) for code in codes))  # reserved


@dataclass(frozen=True)
class Rotation:
    """From the stored picture to the one that is shown: transpose first, and then flip."""

    transposes: bool = False
    flips_rows: bool = False
    flips_columns: bool = False

    @classmethod
    def of(cls, frame: VideoFrame | None) -> "Rotation":
        """To the nearest quarter."""
        # Not `frame.side_data`: that makes a cycle, which keeps the frame until a collection.
        found = frame and SideDataContainer(frame).get("DISPLAYMATRIX")  # type: ignore[call-arg]
        if not found:
            return cls()
        # A sample at (x, y) is shown at (a·x + c·y, b·x + d·y).
        a, b, _, c, d = np.frombuffer(bytes(found), np.int32)[:5].tolist()
        return cls(True, b < 0, c < 0) if abs(b) > abs(a) else cls(False, d < 0, a < 0)

    def apply(self, planes: Planes) -> Planes:
        if self == Rotation():
            return planes
        chroma = tuple(map(self._rotated, planes.chroma))
        return replace(planes, luma=self._rotated(planes.luma), chroma=chroma)

    def _rotated(self, plane: Plane) -> Plane:
        plane = plane.T if self.transposes else plane
        return plane[:: -1 if self.flips_rows else 1, :: -1 if self.flips_columns else 1].copy()


class SignallingReader:
    """For one video's frames, in order.

    A broadcast encoder codes some frames of interlaced video as progressive. So a video counts as
    interlaced until 50 frames in a row were not.
    """

    def __init__(self) -> None:
        self._top_field_first: bool | None = None
        self._since_interlaced = self._since_read = 0

    def pass_undecoded(self) -> None:
        self._since_interlaced += 1
        self._since_read += 1

    def read(self, frame: VideoFrame, sample_aspect: Fraction | None) -> Signalling:
        self.pass_undecoded()
        if frame.interlaced_frame:
            self._since_interlaced = 0
            # Reading the order builds a filter graph, which is too slow for every frame.
            if self._top_field_first is None or self._since_read >= _INTERLACED_FRAMES // 2:
                self._top_field_first, self._since_read = is_top_field_first(frame), 0
        elif self._since_interlaced > _INTERLACED_FRAMES:
            self._top_field_first = None
        codes = (frame.colorspace, frame.color_trc)
        matrix, transfer = (UNSPECIFIED if code in (0, 3) else int(code) for code in codes)
        return Signalling(sample_aspect, self._top_field_first, matrix, transfer)


def is_top_field_first(frame: VideoFrame | None) -> bool | None:
    """None for a progressive frame. PyAV does not show this flag, but a filter can test it."""
    if frame is None or not frame.interlaced_frame:
        return None
    graph = filter_graph(frame, "select", "eq(interlace_type,TOPFIRST)")
    graph.push(frame)
    try:
        graph.pull()
    except av.BlockingIOError:
        return False
    return True


def filter_graph(like: VideoFrame, name: str, arguments: str) -> Graph:
    """One of FFmpeg's filters, for frames like this one."""
    graph = Graph()
    graph.threads = 1
    inlet = graph.add_buffer(
        width=like.width,
        height=like.height,
        format=like.format,
        time_base=like.time_base or Fraction(1),
    )
    graph.link_nodes(inlet, graph.add(name, arguments), graph.add("buffersink")).configure()
    return graph
