"""Where the sender's picture lies in the received one, and how to bring it back."""

import math
from typing import NamedTuple

import numpy as np
from PIL import Image

from markwatch_common.arrays import Samples
from markwatch_common.maths.scaling import scaled

_LEAST_SHOWN, _LEAST_FILLED = 0.66, 0.55  # a 4:3 middle is 0.75, and 2.39:1 fills 0.56 of 4:3
_MOST_LOPSIDED = 0.06
_NEARLY_WHOLE = 0.01


class Axis(NamedTuple):
    """The rows, or the columns. Each end has a margin.

    A positive margin is padding, in received pixels. A negative one is a crop, in the sender's.
    So a chain that crops, then scales and then pads has margins that are whole numbers.
    """

    sent: int
    received: int
    before: float = 0
    after: float = 0
    blanked: tuple[int, int] = (0, 0)
    """How many of the sender's pixels lie under a black bar, counted from each end."""

    @classmethod
    def between(cls, sent: int, received: int, start: float, end: float) -> "Axis":
        """From where the sender's two edges lie among the received pixels."""
        scale = (end - start) / sent
        before, after = (one if one > 0 else one / scale for one in (start, received - end))
        return cls(sent, received, before, after)

    @property
    def kept(self) -> tuple[float, float]:
        return max(-self.before, 0), self.sent - max(-self.after, 0)

    @property
    def place(self) -> tuple[float, float]:
        """Of what is `kept`, among the received pixels."""
        return max(self.before, 0), self.received - max(self.after, 0)

    @property
    def scale(self) -> float:
        (start, end), (first, last) = self.place, self.kept
        return (end - start) / (last - first)

    @property
    def shown(self) -> tuple[int, int]:
        """The sender's pixels that are still to be seen."""
        first, last = self.kept
        blank_before, blank_after = self.blanked
        return max(math.ceil(first), blank_before), min(math.floor(last), self.sent - blank_after)

    @property
    def edges(self) -> tuple[float, float]:
        """The inverse of `between`."""
        return self.to_received(0), self.to_received(self.sent)

    def to_received(self, position: float) -> float:
        return self.place[0] + (position - self.kept[0]) * self.scale

    def to_sent(self, position: float) -> float:
        return self.kept[0] + (position - self.place[0]) / self.scale

    def with_margins(self, before: float, after: float) -> "Axis":
        return Axis(self.sent, self.received, before, after)

    @property
    def is_possible(self) -> bool:
        (start, end), (first, last) = self.place, self.kept
        return end - start > self.received / 4 and last - first > self.sent / 4

    @property
    def is_usual(self) -> bool:
        """Whether a chain might do this on purpose. Anything more is a loss."""
        first, last = self.shown
        start, end = self.to_received(first), self.to_received(last)
        return (
            last - first >= _LEAST_SHOWN * self.sent
            and end - start >= _LEAST_FILLED * self.received
            and abs(start - (self.received - end)) <= _MOST_LOPSIDED * self.received
        )


class Geometry(NamedTuple):
    rows: Axis
    columns: Axis

    @classmethod
    def stretched(cls, sent: tuple[int, ...], received: tuple[int, ...]) -> "Geometry":
        """The whole of one picture is the whole of the other."""
        return cls(Axis(sent[0], received[0]), Axis(sent[1], received[1]))

    @property
    def sent(self) -> tuple[int, int]:
        return self.rows.sent, self.columns.sent

    @property
    def received(self) -> tuple[int, int]:
        return self.rows.received, self.columns.received

    @property
    def margins(self) -> tuple[float, float, float, float]:
        return self.rows.before, self.rows.after, self.columns.before, self.columns.after

    @property
    def is_usual(self) -> bool:
        return self.rows.is_usual and self.columns.is_usual

    def undo(self, plane: Samples, shape: tuple[int, int] | None = None) -> Samples:
        """The plane at the sender's size. What is not shown repeats the nearest pixel that is.

        A plane of chroma, or a field, gives the `shape` that it has at the sender.
        """
        shape = shape or self.sent
        if self == Geometry.stretched(self.sent, self.received):
            return scaled(plane, *shape)
        (top, bottom, rows), (left, right, columns) = (
            _span(axis, has, wants)
            for axis, has, wants in zip(self, plane.shape, shape, strict=True)
        )
        size, box = (rows[1] - rows[0], columns[1] - columns[0]), (left, top, right, bottom)
        if all(abs(edge - round(edge)) < _NEARLY_WHOLE for edge in box):
            part = scaled(plane[round(top) : round(bottom), round(left) : round(right)], *size)
        else:
            image = Image.fromarray(plane).resize(size[::-1], Image.Resampling.BICUBIC, box)
            part = np.asarray(image)
        whole = np.empty(shape, np.uint8)
        whole[slice(*rows), slice(*columns)] = part
        (first, last), (start, end) = (
            _inside(axis.shown, wants / axis.sent) for axis, wants in zip(self, shape, strict=True)
        )
        middle = whole[first:last]
        middle[:, :start], middle[:, end:] = middle[:, start, None], middle[:, end - 1, None]
        whole[:first], whole[last:] = middle[0], middle[-1]
        return whole


def _span(axis: Axis, has: int, wants: int) -> tuple[float, float, tuple[int, int]]:
    """Where to take a plane's pixels from, and where they go."""
    first, last = _inside(axis.kept, wants / axis.sent)
    start, end = (
        min(max(axis.to_received(at * axis.sent / wants) * has / axis.received, 0), has)
        for at in (first, last)
    )
    return start, end, (first, last)


def _inside(span: tuple[float, float], scale: float) -> tuple[int, int]:
    return math.ceil(span[0] * scale - 1e-6), math.floor(span[1] * scale + 1e-6)
