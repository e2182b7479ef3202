"""Each compiled kernel of the estimators against its NumPy twin."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from markwatch_common.marks import ladder
from markwatch_common.marks.bands import bands_of
from markwatch_common.marks.keyed_sums import sum_pattern
from markwatch_common.marks.sketch import sketch_of
from markwatch_common.media.pictures.jpeg import decode_jpeg
from markwatch_receiver.estimators.digests.digest_store import nearest
from markwatch_receiver.estimators.features import sample
from markwatch_receiver.estimators.features.dct_histogram import histogram_of
from markwatch_receiver.estimators.features.quantizer_steps import detect_steps
from markwatch_receiver.estimators.whole_chain.coarse_quantizer import quantized_z
from tests.pictures import as_jpeg, grey
from tests.twins import (
    choose_plainly,
    describe_plainly,
    fields_plainly,
    find_comb_plainly,
    histogram_plainly,
    quantized_z_plainly,
    sums_plainly,
)

few = settings(deadline=None, max_examples=15, derandomize=True)


@st.composite
def planes(draw):
    seed, shape = draw(st.integers(0, 999)), (draw(st.integers(8, 90)), draw(st.integers(8, 900)))
    if draw(st.booleans()):
        return grey(seed, *shape)
    return np.random.default_rng(seed).integers(0, 256, shape, np.uint8)


@few
@given(planes())
def test_the_dct_histogram(plane):
    fast, plain = histogram_of(plane, "key"), histogram_plainly(plane, "key")
    assert fast.dc == pytest.approx(plain.dc, abs=0.01)
    assert fast.energy == pytest.approx(plain.energy, rel=1e-3, abs=0.1)
    # Some coefficients are exact eighths, and so lie on a cell's edge or have no sign.
    allowed = 4 + 0.03 * plain.counts.sum()
    assert np.abs(np.cumsum(fast.counts - plain.counts, axis=1)).sum() <= allowed
    assert np.abs(fast.excess - plain.excess).sum() <= 2 * allowed


@few
@given(planes())
def test_the_sample(plane):
    counted = histogram_of(plane, None)
    chosen = sample.choose(counted, 20)
    fast = sample.describe(plane, counted, *chosen)
    plain = describe_plainly(plane, counted, *chosen)
    assert fast.coefficients == pytest.approx(plain.coefficients, abs=1e-3)
    assert fast.features == pytest.approx(plain.features, abs=1e-3)
    assert np.count_nonzero(np.isin(chosen[0], choose_plainly(counted, 20))) >= 19


@few
@given(planes(), st.integers(0, 99), st.floats(0.05, 2))
def test_the_match_under_a_quantizer(plane, seed, strength):
    counted = histogram_of(plane, "key")
    steps = np.random.default_rng(seed).integers(0, 60, 64) * 1.001  # so that no cell is on an edge
    asked = steps, ladder.levels(strength) * 1.0, seed % 2 * 2.5
    fast = quantized_z(counted.counts, counted.excess, counted.extents, *asked)
    plain = quantized_z_plainly(counted.counts, counted.excess, *asked)
    assert fast == pytest.approx(plain, abs=1e-3)


@few
@given(st.integers(0, 99), st.integers(10, 70))
def test_the_comb_and_that_it_is_the_jpegs_table(seed, quality):
    picture = decode_jpeg(as_jpeg(grey(seed), quality))
    counted = histogram_of(picture.luma, None)
    fast, plain = detect_steps(counted), find_comb_plainly(counted.counts)
    assert (fast.steps == plain.steps).all()
    assert fast.sharpness == pytest.approx(plain.sharpness, abs=1e-4)
    assert fast.steps[1:3] == pytest.approx(picture.luma_steps[1:3], abs=1)


@few
@given(planes())
def test_the_sketch(plane):
    sketch = sketch_of(plane, "key")
    assert (sketch.sums == sums_plainly(plane, "key")).all()
    assert (sketch.mean, sketch.deviation) == pytest.approx((plane.mean(), plane.std()))


@few
@given(planes())
def test_the_glance_at_digests(codes):
    own = codes[0, :8].copy()
    expected = np.square((codes[:, :8] - own).view(np.int8).astype(int)).sum(axis=1)
    found = nearest(codes, 0, own, np.ones(8, np.uint8), np.arange(len(codes)), 5)
    assert (found == np.argsort(expected, kind="stable")[:5]).all()


@few
@given(planes())
def test_the_bands(plane):
    found, _ = bands_of(plane, "key")
    size = 3 * -(-plane.shape[0] // 2) * -(-plane.shape[1] // 2)
    pattern = sum_pattern("key", "of bands 2", plane.shape, size, found.sums[0].size)
    for number, field in enumerate(fields_plainly(plane)):
        line, place = np.divmod(np.arange(field.size), pattern.count)
        signed = field.ravel() * pattern.signs[: field.size] / max(field[0].size, 1) ** 0.5
        sums = np.bincount((place + pattern.turns[line]) % pattern.count, signed, pattern.count)
        assert found.sums[number].ravel() == pytest.approx(sums, abs=1e-3)
        squares = np.square(field).sum() / max(field[0].size, 1)
        told = found.facts[number // 2, 3:4] if number % 2 else found.facts[number // 2, :3]
        assert told.sum() == pytest.approx(squares, rel=1e-3, abs=1e-6)


def test_a_weighted_sample_stands_for_the_whole_picture():
    counted = histogram_of(grey(1, 480, 640), None)
    indices, weights = sample.choose(counted)
    assert len(indices) < counted.energy.size / 4
    activity = np.sqrt(counted.energy.ravel())
    assert weights @ activity[indices] == pytest.approx(activity.mean(), rel=0.01)
