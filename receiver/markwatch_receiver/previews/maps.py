"""Pictures of the damage: a heat map of the estimated error, and the artifacts' masks."""

import numpy as np
from PIL import Image

from markwatch_common.arrays import Floats, Samples
from markwatch_common.maths.dct import block_grid
from markwatch_common.maths.watson import pooled
from markwatch_common.media.picture import Picture
from markwatch_receiver.estimators.features import sample
from markwatch_receiver.estimators.features.evidence import Evidence
from markwatch_receiver.estimators.opinion import artifacts
from markwatch_receiver.estimators.opinion.lim import Choices
from markwatch_receiver.estimators.opinion.visibility import error_map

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
_CHUNK = 16_384


def damage_maps(picture: Picture, watson_distance: float | None = None) -> dict[str, Image.Image]:
    """`error`, and a mask for each local artifact; none for a picture under 8×8."""
    if not all(block_grid(picture.luma)):
        return {}
    evidence = Evidence(picture.luma, None)
    heat = heat_map(picture.luma, block_distances(evidence, watson_distance))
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
    logs = np.log(np.maximum(distances, _STOPS[0]))
    colours = np.stack([np.interp(logs, np.log(_STOPS), part) for part in _COLOURS.T], axis=-1)
    overlay = _over_blocks(colours.astype(np.uint8), luma.shape)
    image = Image.fromarray(luma).point(lambda level: level * 0.7).convert("RGB")
    image.paste(overlay, mask=overlay)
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
