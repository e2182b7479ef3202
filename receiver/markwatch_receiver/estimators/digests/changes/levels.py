"""Changes of a picture's values: of the colour matrix, and of the tone curve."""

from typing import NamedTuple, TypeAlias

import numpy as np

from markwatch_common.arrays import Floats, Samples
from markwatch_common.runtime.compiled import kernel, read_only
from markwatch_common.signalling import UNSPECIFIED, Signalling

ToneCurve: TypeAlias = bytes
"""The sender's level for each received one."""

_FAMILIES = {1: "BT.709", 5: "BT.601", 6: "BT.601"}
_RED_AND_BLUE = {"BT.601": (0.299, 0.114), "BT.709": (0.2126, 0.0722)}
_TONE_KNOTS = 7


class MatrixChange(NamedTuple):
    sent: str
    received: str

    @property
    def weights(self) -> Floats:
        """What the received Cb and Cr, less 128, give to the sender's Y, Cb and Cr."""
        weights = (_from_rgb(self.sent) @ np.linalg.inv(_from_rgb(self.received)))[:, 1:]
        weights[0] *= 219 / 224
        return np.asarray(weights, np.float32)

    def undo(self, luma: Samples, cb: Samples, cr: Samples) -> tuple[Samples, Samples, Samples]:
        """The chroma is 4:2:0."""
        return _converted(read_only(luma), read_only(cb), read_only(cr), self.weights)


def matrix_changes(sent: Signalling | None, received: Signalling | None) -> list[MatrixChange]:
    """Those that the two pictures' flags allow."""

    def may_be(flags: Signalling | None, family: str) -> bool:
        return flags is None or flags.matrix == UNSPECIFIED or _FAMILIES.get(flags.matrix) == family

    both = MatrixChange("BT.601", "BT.709"), MatrixChange("BT.709", "BT.601")
    return [one for one in both if may_be(sent, one.sent) and may_be(received, one.received)]


def tone_curve(received: Floats, sent: Floats) -> ToneCurve:
    """The rising curve that gives the received tiles' means the distribution of the sender's."""
    shares = np.linspace(0, 1, _TONE_KNOTS)
    xs, ys = np.quantile(received, shares), np.quantile(sent, shares)
    slope = (ys[-1] - ys[0]) / max(xs[-1] - xs[0], 1)
    xs, ys = (
        np.r_[xs[0] - 256, xs, xs[-1] + 256],
        np.r_[ys[0] - 256 * slope, ys, ys[-1] + 256 * slope],
    )
    return np.rint(np.interp(np.arange(256), xs, ys)).clip(0, 255).astype(np.uint8).tobytes()


def _from_rgb(family: str) -> Floats:
    red, blue = _RED_AND_BLUE[family]
    luma, (r, _, b) = np.array([red, 1 - red - blue, blue]), np.eye(3)
    return np.array([luma, (b - luma) / (2 - 2 * blue), (r - luma) / (2 - 2 * red)])


@kernel
def _converted(
    luma: Samples, cb: Samples, cr: Samples, weights: Floats
) -> tuple[Samples, Samples, Samples]:
    height, width = luma.shape
    new_luma, chroma = np.empty(luma.shape, np.uint8), np.empty((2, *cb.shape), np.uint8)
    shifts = np.empty(2 * cb.shape[1], np.float32)
    for row in range(len(cb)):
        for x in range(cb.shape[1]):
            blue, red = np.float32(cb[row, x]) - 128, np.float32(cr[row, x]) - 128
            shifts[2 * x] = shifts[2 * x + 1] = weights[0, 0] * blue + weights[0, 1] * red + 0.5
            for n in range(2):
                value = weights[n + 1, 0] * blue + weights[n + 1, 1] * red + 128.5
                chroma[n, row, x] = min(max(value, 0), 255)
        for y in range(2 * row, min(2 * row + 2, height)):
            old, new = luma[y], new_luma[y]
            for x in range(width):
                new[x] = np.int32(min(max(old[x] + shifts[x], np.float32(0)), np.float32(255)))
    return new_luma, chroma[0], chroma[1]
