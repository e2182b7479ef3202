import numpy as np
import pytest

from markwatch_common.media.picture import Picture
from markwatch_receiver.inputs.signature import signature_of
from markwatch_receiver.monitor.alarms.black import BlackRule


@pytest.mark.parametrize(
    ("limited_range", "value", "share"),
    [(False, 25, 1), (False, 26, 0), (True, 37, 1), (True, 38, 0)],
)
def test_black_ends_a_tenth_of_the_way_up_either_range(limited_range, value, share):
    picture = Picture(np.full((9, 17), value, np.uint8), limited_range=limited_range)
    assert signature_of(picture).dark_share(BlackRule().level) == share


@pytest.mark.parametrize("area", [np.s_[:, :], np.s_[1000:1016, :], np.s_[:, 1001:1009]])
def test_the_difference_estimates_that_of_the_whole_plane(area):
    rng = np.random.default_rng(1)
    first = rng.integers(0, 256, (1080, 1920), np.uint8)
    second = first.copy()
    second[area] = rng.integers(0, 256, second[area].shape)
    whole = np.abs(first.astype(int) - second).mean() / 256
    estimate = signature_of(Picture(first)).difference(signature_of(Picture(second)))
    assert estimate == pytest.approx(whole, rel=0.3)


def test_a_change_of_size_is_motion():
    wide, tall = (signature_of(Picture(np.zeros(shape, np.uint8))) for shape in ((8, 9), (9, 8)))
    assert (wide.difference(tall), wide.block_change(tall)) == (1, None)


def test_a_block_change_is_that_of_the_whole_blocks_means():
    planes = np.random.default_rng(1).integers(0, 256, (2, 43, 70), np.uint8)
    planes[:, :8, :8] = [[[0]], [[255]]]
    steps = np.diff(planes[:, :40, :64].reshape(2, 5, 8, 8, 8).mean((2, 4)), axis=0) / 256
    first, second = (signature_of(Picture(plane)) for plane in planes)
    assert first.block_change(second) == pytest.approx(
        (abs(steps).max(), abs(steps).mean(), abs(steps.mean()))
    )
