import io

import jpeglib
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from scipy.integrate import quad
from scipy.optimize import minimize_scalar

from markwatch_common.marks import ladder
from markwatch_common.maths.psnr import psnr_db
from markwatch_common.media.picture import Picture
from markwatch_common.media.pictures.jpeg import decode_jpeg
from markwatch_common.terms import Method
from markwatch_receiver.estimators.estimator import EstimateSettings
from markwatch_receiver.estimators.features.evidence import Evidence
from markwatch_receiver.estimators.last_hop import laplace
from markwatch_receiver.estimators.last_hop.coefficients import LIBJPEG, read_quantized, requantized
from markwatch_receiver.estimators.last_hop.estimate import luma_steps
from markwatch_receiver.estimators.pipeline import estimate
from markwatch_receiver.full_reference.comparison import compare_pictures
from markwatch_sender.marking.embedding import mark_luma
from tests.pictures import as_jpeg, grey, photo, uneven_scene


@settings(deadline=None, derandomize=True)
@given(st.integers(0, 5000), st.lists(st.integers(1, 40), min_size=1), st.integers(1, 255))
def test_the_closed_form_rate_is_the_maximum_of_the_likelihood(zeros, others, step):
    sizes = np.array(others) * step

    def cost(log_rate):  # equation 8
        rate = np.exp(log_rate)
        each = np.log(0.5) - rate * sizes + rate * step / 2 + np.log(-np.expm1(-rate * step))
        return -zeros * np.log(-np.expm1(-rate * step / 2)) - each.sum()

    numerical = minimize_scalar(cost, bounds=(-12, 4), method="bounded", options={"xatol": 1e-9})
    quantized = np.array([0] * zeros + others)[:, None]
    closed = laplace.rates(quantized, np.array([float(step)]))[0]
    assert closed == pytest.approx(np.exp(numerical.x), rel=1e-4)


@pytest.mark.parametrize(("value", "bit"), [(0, 0), (0, 1), (1, 0), (-2, 1)])
def test_the_tabled_error_is_equation_4(value, bit):
    step, rate, unit = 16.0, 0.08, 1.45
    numbers, levels = ladder.signed_levels(0.5)
    levels = levels * unit
    inside = np.flatnonzero((abs(levels - value * step) <= step / 2) & (numbers % 2 == bit))
    edges = (levels[:-1] + levels[1:]) / 2
    mass = [quad(lambda x: np.exp(-rate * abs(x)), edges[n - 1], edges[n])[0] for n in inside]
    offsets = levels[inside] - value * step
    errors, corrections = laplace.marked_errors(3, step, rate, unit, 0.5)
    assert errors[bit, value + 3] == pytest.approx(np.average(abs(offsets), weights=mass))
    assert corrections[bit, value + 3] == pytest.approx(np.average(offsets, weights=mass))


def test_no_error_is_larger_than_half_a_step():
    assert laplace.marked_errors(500, 1.0, 0.02, 1.01, 0.5)[0].max() <= 0.5


@pytest.mark.parametrize("value", [0, 1, -2])
def test_without_a_key_the_density_is_integrated_over_the_bin(value):
    step, rate = 10.0, 0.15
    x = value * step + np.linspace(-step / 2, step / 2, 20001)
    density = np.exp(-rate * abs(x))
    errors, corrections = laplace.unmarked_errors(2, step, rate)
    offsets = x - value * step
    assert errors[0, value + 2] == pytest.approx(np.average(abs(offsets), weights=density), 1e-3)
    expected = np.average(offsets, weights=density)
    assert corrections[0, value + 2] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(("key", "within_db"), [("key", 2), (None, 4)])
def test_the_estimates_follow_the_truth(key, within_db):
    reference = mark_luma(uneven_scene(1), "key", 0.5)
    found = []
    for quality in (35, 60, 85):
        picture = decode_jpeg(as_jpeg(reference, quality))
        measured = estimate(picture, EstimateSettings(key, 0.5, Method.LAPLACE))
        assert measured.method == "laplace"
        assert measured.psnr_db == pytest.approx(psnr_db(reference, picture.luma), abs=within_db)
        truth = compare_pictures(Picture(reference), picture).watson_distance
        assert 0.5 < measured.watson_distance / truth < 1.3
        found.append(measured.dmos)
    assert 100 >= found[0] > found[1] > found[2] >= 0


@pytest.mark.parametrize("options", [{}, {"subsampling": 0}, {"progressive": True}])
def test_the_coefficients_are_those_of_jpeglibs_public_reader(tmp_path, options):
    path = tmp_path / "odd.jpg"
    path.write_bytes(as_jpeg(photo(2, 67, 93), 60, **options))
    with jpeglib.version(LIBJPEG):
        public = jpeglib.read_dct(str(path))
        values, steps = public.Y[:8, :11].reshape(8, 11, 64), public.qt[0].ravel()
    ours = read_quantized(path.read_bytes())
    assert ours.is_luma
    assert (ours.values == values).all()
    assert (ours.steps == steps).all()
    assert list(ours.steps) == list(Image.open(io.BytesIO(path.read_bytes())).quantization[0])


@settings(deadline=None, max_examples=25, derandomize=True)
@given(st.integers(0, 99), st.integers(5, 100))
def test_the_decoded_pixels_give_jpeglibs_coefficients(seed, quality):
    picture = decode_jpeg(as_jpeg(photo(seed, 67, 93) // 2 + 64, quality), as_video=True)
    reference, steps = read_quantized(picture.jpeg), luma_steps(picture)
    assert (steps == reference.steps).all()
    sample = Evidence(picture.luma, None).sample
    difference = requantized(sample, steps) - reference.values.reshape(-1, 64)[sample.indices]
    assert not difference[:, steps > 2].any()
    assert np.abs(difference).max() <= 1


def test_a_picture_with_much_clipping_is_left_to_jpeglib():
    picture = decode_jpeg(as_jpeg(np.where(grey(1) > 128, 255, 0).astype(np.uint8), 50))
    assert requantized(Evidence(picture.luma, None).sample, luma_steps(picture)) is None
