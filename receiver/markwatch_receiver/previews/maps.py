"""Pictures of the damage: a heat map of the estimated error, and the artifacts' masks."""

import numpy as np
from PIL import Image, ImageDraw

from markwatch_common.arrays import Floats, Samples
from markwatch_common.marks.tiles import STRIPES, TILES
from markwatch_common.maths.dct import block_grid
from markwatch_common.maths.watson import pooled
from markwatch_common.media.picture import Picture
from markwatch_receiver.estimators.features import sample
from markwatch_receiver.estimators.features.evidence import Evidence
from markwatch_receiver.estimators.opinion import artifacts
from markwatch_receiver.estimators.opinion.lim import Choices
from markwatch_receiver.estimators.opinion.visibility import error_map
from markwatch_receiver.measurement import ErrorMap

# Distances, and the colour and opacity of each. Lightness rises too, for eyes that miss the hue.
_STOPS = (0.6, 1.2, 2.4, 4.8, 9.6)
_COLOURS = np.array(
    [
        (60, 20, 140, 0),
        (110, 30, 170, 120),
        (225, 50, 70, 165),
        (255, 150, 20, 195),
        (255, 250, 150, 220),
    ]
)
_CLEAN_DB, _STOP_DB = 36.0, 5.0  # the PSNR of a tile at the first stop, and from one to the next
_OUTLINE = (90, 220, 255)
_CHUNK = 16_384


def damage_maps(
    picture: Picture, watson_distance: float | None = None, errors: ErrorMap | None = None
) -> dict[str, Image.Image]:
    """`error`, and a mask for each local artifact; none for a picture under 8×8."""
    if not all(block_grid(picture.luma)):
        return {}
    evidence = Evidence(picture.luma, None)
    if errors is None:
        heat = heat_map(picture.luma, block_distances(evidence, watson_distance))
    else:
        heat = tile_map(picture.luma, errors)
    masks = {
        name: _over_blocks(area, picture.luma.shape) for name, area in _areas(evidence).items()
    }
    return {"error": heat, **masks}


def block_distances(evidence: Evidence, watson_distance: float | None = None) -> Floats:
    """The picture says where the error is. A frame's own distance, if known, says how large."""
    distances = error_map(evidence)
    if watson_distance is None:
        return distances
    return distances * (watson_distance / pooled(distances))


def heat_map(luma: Samples, distances: Floats) -> Image.Image:
    """Each block's distance in colour, over the dimmed picture. The scale is always the same."""
    return _painted(luma, _over_blocks(_colours(distances), luma.shape))


def tile_map(luma: Samples, errors: ErrorMap) -> Image.Image:
    """Each tile's error against its digest, with an outline round what was left out."""
    squares, counted = (
        one.reshape(TILES[0], STRIPES, -1) for one in (errors.squares, errors.counted)
    )
    mse = (squares * counted).sum(1) / np.maximum(counted.sum(1), 1)
    psnr_db = 10 * np.log10(255**2 / np.maximum(mse, 1e-3))
    distances = (_STOPS[0] * 2 ** ((_CLEAN_DB - psnr_db) / _STOP_DB)).repeat(STRIPES, 0)
    colours = np.pad(_colours(distances * errors.counted), ((1, 1), (1, 1), (0, 0)))
    rows, columns = (
        np.linspace(*span, count + 1)
        for span, count in zip(errors.spans, errors.counted.shape, strict=True)
    )
    down, across = (
        np.searchsorted(lines, np.arange(side) + 0.5)
        for lines, side in zip((rows, columns), luma.shape, strict=True)
    )
    image = _painted(luma, Image.fromarray(colours.take(down, 0).take(across, 1)))
    pen, width = ImageDraw.Draw(image), max(luma.shape[1] // 400, 1)
    for y, x in np.argwhere(errors.counted[1:] != errors.counted[:-1]):
        pen.line((columns[x], rows[y + 1], columns[x + 1], rows[y + 1]), _OUTLINE, width)
    for y, x in np.argwhere(errors.counted[:, 1:] != errors.counted[:, :-1]):
        pen.line((columns[x + 1], rows[y], columns[x + 1], rows[y + 1]), _OUTLINE, width)
    return image


def _colours(distances: Floats) -> Samples:
    logs = np.log(np.maximum(distances, _STOPS[0]))
    colours = np.stack([np.interp(logs, np.log(_STOPS), part) for part in _COLOURS.T], axis=-1)
    return colours.astype(np.uint8)


def _painted(luma: Samples, colours: Image.Image) -> Image.Image:
    image = Image.fromarray(luma).point(lambda level: level * 0.7).convert("RGB")
    image.paste(colours, mask=colours)
    return image


def _over_blocks(values: np.ndarray, shape: tuple[int, ...]) -> Image.Image:
    small = Image.fromarray(values)
    blocks = small.resize((small.width * 8, small.height * 8), Image.Resampling.NEAREST)
    return blocks.crop((0, 0, shape[1], shape[0]))


def _areas(evidence: Evidence) -> dict[str, np.ndarray]:
    choices, histogram = Choices.fitted(), evidence.histogram
    parts = []
    for indices in np.array_split(np.arange(histogram.dc.size), -(-histogram.dc.size // _CHUNK)):
        blocks = sample.describe(evidence.luma, histogram, indices, np.ones(len(indices)))
        seen = artifacts.observe(evidence.luma, histogram, blocks)
        parts.append(vars(artifacts.areas(seen, choices.gamma, choices.edge_threshold)[0]))
    return {
        name: np.concatenate([part[name] for part in parts]).reshape(histogram.dc.shape)
        for name in parts[0]
    }
