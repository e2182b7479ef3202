"""The facts and distances that VMAF rests on, from the zones that can be compared."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from markwatch_common.arrays import Floats
from markwatch_common.marks import zones
from markwatch_common.marks.bands import FACTS
from markwatch_common.marks.digest_contents import Folding, SentBands
from markwatch_common.marks.tiles import TILES, TileMask, borders
from markwatch_common.marks.zones import ZonedBands
from markwatch_receiver.estimators.digests.changes.geometry import Geometry

_REACH = 1.25  # of a coefficient's filters beyond its own place, in coefficients
_LEAST_AREA = 0.1


class Compared(NamedTuple):
    """As if the whole picture were like the zones that count."""

    sent: Floats
    received: Floats
    apart: Floats


def zone_weights(geometry: Geometry, covered: TileMask) -> Floats | None:
    """For each field and zone: 0, or 1 over the counted zones' share of the picture. None if too
    little is left."""
    return _zone_weights(geometry.sent, tuple(axis.shown for axis in geometry), covered.tobytes())


def compare(
    pairs: Sequence[tuple[SentBands, ZonedBands]], folding: Folding, weights: Floats
) -> Compared:
    """Of one picture, or the mean of a frame's two fields."""
    of_facts = weights.reshape(FACTS[0], 2, -1).repeat((3, 4), 1)
    parts = []
    for sent, received in pairs:
        steps, count = sent.steps, sent.codes.shape[2]
        gaps = (folding.band_codes(received.sums, steps, count) - sent.codes + 128) % 256 - 128
        is_whole = steps.shape[1] == 1
        apart = np.square(gaps).sum(2) * steps**2 * (1 if is_whole else weights)
        facts = sent.facts[..., 0] if is_whole else (sent.facts * of_facts).sum(2)
        parts.append((facts, (received.facts * of_facts).sum(2), apart))
    sent_facts, received_facts, apart = (np.mean(part, 0) for part in zip(*parts, strict=True))
    # The network reads a distance's log, and the log of a sum of n noisy squares is 1/n too low.
    total, codes = apart.sum(1) + 1e-12, count * len(pairs)
    return Compared(
        sent_facts, received_facts, total * np.exp(np.square(apart).sum(1) / total**2 / (codes + 2))
    )


@lru_cache(maxsize=256)
def _zone_weights(
    shape: tuple[int, int], shown: tuple[tuple[int, int], ...], covered: bytes
) -> Floats | None:
    tiles = np.frombuffer(covered, bool).reshape(TILES)
    weights = np.empty((FACTS[0], 2, zones.ZONES), np.float32)
    for scale in range(FACTS[0]):
        grid, size = zones.grid_of(shape, scale), 2 ** (scale + 1)
        cells = np.outer(*map(np.diff, grid))
        areas = np.bincount(zones.ZONE_GRID.ravel(), cells.ravel()) * np.ones((2, 1))
        areas[0, zones.INNER_ZONES :] = 0
        for reach in (_REACH, 0):
            outside, touched = zip(
                *(
                    _against_tiles(lines * size, reach * size, side, span, count)
                    for lines, side, span, count in zip(grid, shape, shown, TILES, strict=True)
                ),
                strict=True,
            )
            is_spoilt = outside[0][:, None] | outside[1] | (touched[0] @ tiles @ touched[1].T)
            counts = ~np.isin(range(zones.ZONES), zones.ZONE_GRID[is_spoilt & (cells > 0)])
            if (shares := (areas * counts).sum(1) / areas.sum(1)).min() >= _LEAST_AREA:
                break
        else:
            return None
        weights[scale] = counts * (areas > 0) / shares[:, None]
    return weights.reshape(zones.FIELDS, -1)


def _against_tiles(
    lines: Floats, reach: float, side: int, shown: tuple[int, int], count: int
) -> tuple[TileMask, TileMask]:
    """Along one axis: which cells reach beyond what is shown, and into which tiles."""
    starts, ends = (lines[:-1] - reach).clip(0, side), (lines[1:] + reach).clip(0, side)
    edges = borders(side, count)
    touched = (starts[:, None] < edges[1:]) & (ends[:, None] > edges[:-1])
    return (starts < shown[0]) | (ends > shown[1]), touched
