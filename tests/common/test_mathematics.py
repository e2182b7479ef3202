import hashlib
import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from markwatch_common.marks import ladder
from markwatch_common.marks.key import mark_bits
from markwatch_common.maths import watson
from markwatch_common.maths.colour import luma_of, to_full_range, to_limited_range
from markwatch_common.maths.dct import BLOCK_BASIS, block_dct, block_view, inverse_block_dct
from markwatch_common.maths.psnr import psnr_db
from markwatch_common.media.picture import Picture, to_rgb
from markwatch_common.terms import MAX_STRENGTH, MIN_STRENGTH
from tests.pictures import grey, photo

strengths = st.floats(MIN_STRENGTH, MAX_STRENGTH)


def test_a_flat_block_has_only_a_dc_of_eight_times_its_level():
    coefficients = block_dct(np.full((8, 8), 100, np.uint8))
    assert coefficients[0] == pytest.approx([800] + [0] * 63, abs=1e-9)


def test_the_second_coefficient_is_the_lowest_horizontal_frequency():
    wave = np.rint(128 + 100 * np.cos((2 * np.arange(8) + 1) * np.pi / 16)).astype(np.uint8)
    assert np.argmax(np.abs(block_dct(np.tile(wave, (8, 1)))[0, 1:])) == 0


def test_the_dct_inverts_and_leaves_out_the_partial_blocks():
    plane = grey(1, 27, 45)
    coefficients = block_dct(plane)
    assert inverse_block_dct(coefficients, 3, 5) == pytest.approx(plane[:24, :40])
    listed = block_view(plane).reshape(-1, 64) @ BLOCK_BASIS.T
    assert listed == pytest.approx(coefficients, abs=1e-3)


def test_slacks_follow_equation_1():
    coefficients = np.zeros((2, 64))
    coefficients[:, 0] = 500, 1500
    coefficients[1, 1] = 40
    slacks = watson.slacks(coefficients)
    assert slacks[0, 1] == pytest.approx(1.01 * 0.5**0.649)
    assert slacks[1, 1] == pytest.approx(40**0.7 * (1.01 * 1.5**0.649) ** 0.3)
    assert slacks[1, 0] == pytest.approx(1.40 * 1.5**0.649)


def test_an_error_of_one_slack_everywhere_is_a_distance_of_one():
    reference = block_dct(grey(2))
    received = reference + watson.slacks(reference)
    assert watson.watson_distance(reference, received) == pytest.approx(1)
    assert watson.pooled(np.array([2.0] + [0] * 15)) == pytest.approx(1)


def test_black_has_a_finite_distance():
    black = np.zeros((16, 16), np.uint8)
    assert 0 < watson.watson_distance(block_dct(black), block_dct(black + 1)) < 10


def test_the_ladder_is_the_papers_recursion_at_every_frequency():
    for unit in (1.01, 21.15):
        expected = [0.5 * unit / 2]
        for _ in range(20):
            expected.append(expected[-1] + 0.5 * expected[-1] ** 0.7 * unit**0.3)
        assert ladder.levels(0.5)[:21] * unit == pytest.approx(expected)


def test_the_two_levels_nearest_zero_carry_opposite_bits():
    assert list(ladder.nearest_with_bit(np.zeros(2), np.array([0, 1]), 0.5)) == [0.25, -0.25]


@settings(deadline=None, derandomize=True)
@given(st.floats(-1100, 1100), st.integers(0, 1), strengths)
def test_a_value_moves_at_most_one_step_to_a_level_with_its_bit(value, bit, strength):
    moved = ladder.nearest_with_bit(np.array([value]), np.array([bit]), strength)
    number = ladder.position(moved, strength)[0]
    assert number == pytest.approx(round(number))
    assert round(number) % 2 == bit
    assert abs(number - ladder.position(np.array([value]), strength)[0]) <= 1 + 1e-9


def test_the_bits_are_shake_128_of_the_size_and_the_key():
    seed = b"markwatch mark 1\0" + struct.pack(">II", 2, 3) + "clé".encode()
    stream = hashlib.shake_128(seed).digest(48)
    expected = [byte >> place & 1 for byte in stream for place in range(8)]
    assert mark_bits("clé", 2, 3).ravel().tolist() == expected


def test_psnr_has_a_peak_of_255_and_a_cap_of_60():
    plane = np.full((10, 10), 100, np.uint8)
    assert psnr_db(plane, plane + 5) == pytest.approx(20 * np.log10(255 / 5))
    assert psnr_db(plane + 5, plane) == psnr_db(plane, plane + 5)
    assert psnr_db(plane, plane) == 60


def test_ranges_map_black_and_white():
    assert to_full_range(np.array([[0, 16, 235, 255]], np.uint8)).tolist() == [[0, 0, 255, 255]]
    assert to_limited_range(np.array([[0, 255]], np.uint8)).tolist() == [[16, 235]]


def test_planes_become_the_colours_that_they_stand_for():
    planes = [np.full((4, 4), level, np.uint8) for level in (81, 90, 240)]
    red = to_rgb(Picture(planes[0], chroma=(planes[1], planes[2]), limited_range=True))
    assert np.abs(red.astype(int) - [255, 0, 0]).max() <= 2
    rgb = photo(3)
    assert np.abs(luma_of(rgb) - rgb @ [0.299, 0.587, 0.114]).max() <= 0.51
