import io
from fractions import Fraction

import numpy as np
import pytest
from PIL import Image

from markwatch_common.media.picture import Picture, to_rgb
from markwatch_receiver.monitor.snapshots import Snapshots
from markwatch_receiver.previews import thumbnails
from tests.pictures import grey


def plane(value, height=721, width=1283):
    return np.full((height, width), value, np.uint8)


@pytest.mark.parametrize(
    "picture",
    [
        Picture(plane(90)),
        Picture(plane(200), (plane(90, 361, 642), plane(150, 361, 642)), limited_range=True),
        Picture(plane(90), rgb=np.dstack([plane(200), plane(40), plane(60)])),
        Picture(plane(90, 1, 1), (plane(90, 1, 1), plane(150, 1, 1))),
    ],
)
def test_a_thumbnail_is_small_and_has_the_pictures_colours(picture):
    image = Image.open(io.BytesIO(thumbnails.thumbnail(picture))).convert("RGB")
    assert max(image.size) <= 640
    assert image.getpixel((0, 0)) == pytest.approx(tuple(to_rgb(picture)[0, 0].tolist()), abs=4)


@pytest.mark.parametrize(("aspect", "shape"), [("64/45", 16 / 9), ("16/15", 4 / 3)])
def test_sd_has_the_shape_in_which_it_is_shown(aspect, shape):
    picture = Picture(grey(1, 576, 720))
    for jpeg in (
        thumbnails.thumbnail(picture, Fraction(aspect)),
        thumbnails.error_map(picture, 2.0, Fraction(aspect)),
    ):
        width, height = Image.open(io.BytesIO(jpeg)).size
        assert width / height == pytest.approx(shape, abs=0.01)


def test_an_error_map_needs_a_block_and_an_estimate():
    assert Image.open(io.BytesIO(thumbnails.error_map(Picture(grey(1)), 2.0))).size == (256, 192)
    assert thumbnails.error_map(Picture(plane(0, 4, 4)), 2.0) is None
    assert thumbnails.error_map(Picture(grey(1)), None) is None


def test_error_maps_are_made_only_while_someone_looks_and_never_shown_stale():
    now = 0
    snapshots = Snapshots(lambda: now)
    snapshots.store("a", 6, b"thumbnail", None)
    assert snapshots.wanted_error_maps() == set()
    assert [snapshots.error_map("a"), snapshots.error_map("no stream")] == [None, None]
    assert snapshots.wanted_error_maps() == {"a"}
    snapshots.store("a", 7, None, b"map")
    assert snapshots.error_map("a").jpeg == b"map"
    now = 60
    assert snapshots.wanted_error_maps() == set()
    assert snapshots.error_map("a") is None
