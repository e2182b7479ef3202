"""Small JPEGs of a frame, for people to look at."""

import io
from math import ceil

import numpy as np
from PIL import Image

from markwatch_common.arrays import Samples
from markwatch_common.maths.colour import chroma_to_full_range, to_full_range
from markwatch_common.maths.dct import block_grid
from markwatch_common.media.picture import Picture
from markwatch_receiver.estimators.features.evidence import Evidence
from markwatch_receiver.previews.maps import block_distances, heat_map

_THUMBNAIL_SIDE = 640
_MAP_SIDE = 1280
_QUALITY = 80


def thumbnail(picture: Picture) -> bytes:
    if picture.rgb is not None:
        return _coded(_reduced(Image.fromarray(picture.rgb), _THUMBNAIL_SIDE))
    luma = _small_plane(picture.luma, _THUMBNAIL_SIDE)
    chroma = [_small_plane(plane, max(luma.shape) // 2 + 1) for plane in picture.chroma or ()]
    if picture.limited_range:
        luma, chroma = to_full_range(luma), [chroma_to_full_range(plane) for plane in chroma]
    image = Image.fromarray(luma)
    if chroma:
        # The encoder halves them again, so there is nothing to gain from interpolating.
        planes = [Image.fromarray(c).resize(image.size, Image.Resampling.NEAREST) for c in chroma]
        image = Image.merge("YCbCr", [image, *planes])
    return _coded(image)


def error_map(picture: Picture, watson_distance: float | None) -> bytes | None:
    """None for a picture under 8×8."""
    if not all(block_grid(picture.luma)):
        return None
    distances = block_distances(Evidence(picture.luma, None), watson_distance)
    return _coded(_reduced(heat_map(picture.luma, distances), _MAP_SIDE))


def _small_plane(plane: Samples, side: int) -> Samples:
    return np.asarray(_reduced(Image.fromarray(plane), side))


def _reduced(image: Image.Image, side: int) -> Image.Image:
    """By a whole factor, which is several times as fast as resampling."""
    return image.reduce(ceil(max(image.size) / side))


def _coded(image: Image.Image) -> bytes:
    coded = io.BytesIO()
    image.save(coded, "JPEG", quality=_QUALITY)
    return coded.getvalue()
