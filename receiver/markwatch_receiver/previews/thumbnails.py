"""Small JPEGs of a frame, for people to look at."""

import io
from fractions import Fraction
from math import ceil

import numpy as np
from PIL import Image

from markwatch_common.arrays import Samples
from markwatch_common.maths.colour import chroma_to_full_range, to_full_range
from markwatch_common.maths.dct import block_grid
from markwatch_common.media.picture import Picture
from markwatch_receiver.estimators.features.evidence import Evidence
from markwatch_receiver.measurement import ErrorMap
from markwatch_receiver.previews.maps import block_distances, heat_map, tile_map

_THUMBNAIL_SIDE = 640
_MAP_SIDE = 1280
_QUALITY = 80
_MAX_STRETCH = 8


def thumbnail(picture: Picture, sample_aspect: Fraction | None = None) -> bytes:
    """In the shape in which it is shown, which for SD is not that of its samples."""
    if picture.rgb is not None:
        return _as_jpeg(Image.fromarray(picture.rgb), _THUMBNAIL_SIDE, sample_aspect)
    luma = _small_plane(picture.luma, _THUMBNAIL_SIDE)
    chroma = [_small_plane(plane, max(luma.shape) // 2 + 1) for plane in picture.chroma or ()]
    if picture.limited_range:
        luma, chroma = to_full_range(luma), [chroma_to_full_range(plane) for plane in chroma]
    image = Image.fromarray(luma)
    if chroma:
        # The encoder halves them again, so there is nothing to gain from interpolating.
        planes = [Image.fromarray(c).resize(image.size, Image.Resampling.NEAREST) for c in chroma]
        image = Image.merge("YCbCr", [image, *planes])
    return _as_jpeg(image, _THUMBNAIL_SIDE, sample_aspect)


def error_map(
    picture: Picture,
    watson_distance: float | None,
    sample_aspect: Fraction | None = None,
    errors: ErrorMap | None = None,
) -> bytes | None:
    """None under 8×8, and with no estimate: the picture says where the error is, not how large."""
    if errors is not None:
        return _as_jpeg(tile_map(picture.luma, errors), _MAP_SIDE, sample_aspect)
    if watson_distance is None or not all(block_grid(picture.luma)):
        return None
    distances = block_distances(Evidence(picture.luma, None), watson_distance)
    return _as_jpeg(heat_map(picture.luma, distances), _MAP_SIDE, sample_aspect)


def _small_plane(plane: Samples, side: int) -> Samples:
    return np.asarray(_reduced(Image.fromarray(plane), side))


def _reduced(image: Image.Image, side: int) -> Image.Image:
    """By a whole factor, which is several times as fast as resampling."""
    return image.reduce(ceil(max(image.size) / side))


def _as_jpeg(image: Image.Image, side: int, sample_aspect: Fraction | None) -> bytes:
    image = _reduced(image, side)
    if sample_aspect and sample_aspect != 1:
        width = image.width * min(max(float(sample_aspect), 1 / _MAX_STRETCH), _MAX_STRETCH)
        scale = min(side / width, 1)
        size = max(round(width * scale), 1), max(round(image.height * scale), 1)
        image = image.resize(size, Image.Resampling.BILINEAR)
    coded = io.BytesIO()
    image.save(coded, "JPEG", quality=_QUALITY)
    return coded.getvalue()
