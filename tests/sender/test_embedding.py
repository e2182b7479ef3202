import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from markwatch_common.errors import SettingsError
from markwatch_common.marks import ladder
from markwatch_common.marks.key import mark_bits
from markwatch_common.maths.colour import luma_of
from markwatch_common.maths.dct import block_dct
from markwatch_common.maths.psnr import psnr_db
from markwatch_common.maths.watson import SENSITIVITY
from markwatch_sender.marking.embedding import mark_luma, mark_rgb
from tests.pictures import grey, photo
from tests.twins import mark_luma_plainly


@settings(deadline=None, max_examples=30, derandomize=True)
@given(st.integers(0, 99), st.integers(48, 90), st.integers(48, 150), st.floats(0.05, 2))
def test_the_kernel_agrees_with_its_numpy_twin(seed, height, width, strength):
    plane = np.random.default_rng(seed).integers(0, 256, (height, width), np.uint8)
    differs = mark_luma(plane, "key", strength) != mark_luma_plainly(plane, "key", strength)
    # In single precision, a coefficient that lies on a level may go to the other side of it.
    assert differs.sum() <= 2 * 64


def test_large_coefficients_carry_the_keys_bits():
    values = (block_dct(mark_luma(grey(1), "key", 0.5)) / SENSITIVITY)[:, 1:]
    large = np.abs(values) > 8
    read = np.rint(ladder.position(values[large], 0.5)) % 2
    assert np.mean(read == mark_bits("key", 24, 32)[:, 1:][large]) > 0.99


def test_a_stronger_mark_costs_more():
    plane = grey(2)
    default, strong = (psnr_db(plane, mark_luma(plane, "key", a)) for a in (0.25, 0.5))
    assert 43 < default < 50
    assert default - strong == pytest.approx(6, abs=1)


def test_samples_outside_whole_blocks_and_the_source_are_left_alone():
    plane = grey(3, 29, 43)
    before = plane.copy()
    marked = mark_luma(plane, "key")
    assert (plane == before).all()
    assert (marked[24:] == plane[24:]).all()
    assert (marked[:, 40:] == plane[:, 40:]).all()
    assert (marked[:24, :40] != plane[:24, :40]).mean() > 0.3


@pytest.mark.parametrize("shape", [(1, 1), (7, 100), (100, 7)])
def test_a_picture_without_a_whole_block_passes_unchanged(shape):
    plane = np.full(shape, 9, np.uint8)
    assert (mark_luma(plane, "key") == plane).all()


def test_colour_is_kept_and_the_luma_is_the_reference():
    rgb = photo(4)
    marked = mark_rgb(rgb, "key")
    assert (luma_of(marked) == mark_luma(luma_of(rgb), "key")).all()
    assert (np.diff(marked.astype(int)) == np.diff(rgb.astype(int))).mean() > 0.999


def test_a_saturated_channel_does_not_spoil_the_reference():
    rgb = photo(5)
    rgb[..., 0] = 255
    assert (luma_of(mark_rgb(rgb, "key")) == mark_luma(luma_of(rgb), "key")).mean() > 0.98


@pytest.mark.parametrize("strength", [0, -1, 3, float("nan")])
def test_a_strength_without_a_ladder_is_refused(strength):
    with pytest.raises(SettingsError, match="strength"):
        mark_luma(grey(1), "key", strength)
