"""Moving pictures in colour, and what a chain's coding does to them."""

from dataclasses import replace
from fractions import Fraction
from functools import cache

import numpy as np

from markwatch_common.maths.colour import chroma_of, luma_of, to_limited_range
from markwatch_common.media.picture import Picture
from markwatch_common.media.pictures.jpeg import decode_jpeg
from markwatch_common.signalling import Signalling
from tests.pictures import as_jpeg, photo

HEIGHT, WIDTH = 180, 320


@cache
def _planes(seed):
    rgb = photo(seed, HEIGHT + 120, WIDTH + 400)
    return np.array([to_limited_range(luma_of(rgb)), *chroma_of(rgb)])


def programme(seed, frames, *, speed=2.0, noise=0.0, top_field_first=None):
    """A camera pans while a panel slides the other way, so no shift makes one frame of another."""
    scene, panel, rng = _planes(seed), _planes(seed + 100), np.random.default_rng(seed)

    def at(time):
        x, y = round(speed * time) % 400, round(50 + 40 * np.sin(speed * time / 60))
        planes = scene[:, y : y + HEIGHT, x : x + WIDTH].copy()
        planes[:, 50:130, 90:230] = panel[:, :80, 400 - x : 540 - x]
        return planes

    pictures = []
    for number in range(frames):
        planes = at(number)
        if top_field_first is not None:
            later = slice(int(top_field_first), None, 2)
            planes[0, later] = at(number + 0.5)[0, later]
        luma = np.rint(planes[0] + rng.normal(0, noise, planes[0].shape)).astype(np.uint8)
        flags = Signalling(Fraction(1), top_field_first, 1, 1)
        chroma = tuple(np.ascontiguousarray(plane[::2, ::2]) for plane in planes[1:])
        pictures.append(Picture(luma, chroma, limited_range=True, signalling=flags))
    return pictures


def coded(picture, quality=70):
    return replace(picture, luma=decode_jpeg(as_jpeg(picture.luma, quality)).luma)


def changed(picture, change, **flags):
    """`change` takes a plane and its scale, which is 2 for the chroma."""
    luma, *chroma = (
        np.ascontiguousarray(change(plane, scale))
        for plane, scale in zip((picture.luma, *picture.chroma), (1, 2, 2), strict=True)
    )
    signalling = picture.signalling._replace(**flags)
    return replace(picture, luma=luma, chroma=tuple(chroma), signalling=signalling)
