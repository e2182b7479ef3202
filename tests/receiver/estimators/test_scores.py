import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from scipy.ndimage import generic_filter

import markwatch
from evaluation.data import encoders, material
from markwatch_common.maths.colour import luma_of
from markwatch_common.media.picture import Picture
from markwatch_receiver.estimators.features.evidence import Evidence
from markwatch_receiver.estimators.opinion import artifacts, lim, sazzad, studio_range
from markwatch_receiver.estimators.registry import FIGURES
from markwatch_receiver.full_reference.lsdbiq import lsdbiq
from markwatch_receiver.previews.maps import block_distances, damage_maps
from tests.pictures import as_jpeg, grey, photo
from tests.twins import borders_plainly, edge_shapes_plainly, features_plainly, studio_rows_plainly

PHOTO = photo(1, 256, 384)
GREY = luma_of(PHOTO)
few = settings(deadline=None, max_examples=12, derandomize=True)
sizes = st.tuples(st.integers(0, 99), st.integers(16, 70), st.integers(16, 90))


def rises(values):
    return all(np.diff(values) > 0)


@pytest.mark.parametrize("name", ["mos", "sazzad_mos", "lim_mos"])
def test_opinion_rises_with_jpeg_quality(name):
    scores = [getattr(markwatch.measure(as_jpeg(PHOTO, q)), name) for q in (4, 12, 30, 85)]
    assert rises([1, *scores, 5])
    assert scores[-1] - scores[0] > 1.5


@pytest.mark.parametrize(
    ("encoder", "levels"),
    [("libx264", (44, 34, 20)), ("libx265", (44, 34, 20)), ("mpeg2video", (31, 12, 3))],
)
def test_mos_falls_as_video_gets_coarser(encoder, levels):
    frames = [GREY[:, 2 * n : 2 * n + 320] for n in range(4)]
    coded = [encoders.through(frames, encoder, level)[2].luma for level in levels]
    assert rises([markwatch.measure(luma).mos for luma in coded])


@pytest.mark.parametrize("quality", [10, 40])
def test_mos_judges_the_picture_and_not_its_container(quality):
    jpeg = as_jpeg(PHOTO, quality)
    pixels = material.decoded(jpeg)
    scores = [markwatch.measure(form).mos for form in (jpeg, pixels, as_jpeg(pixels, 95))]
    assert np.ptp(scores) < 0.25


@pytest.mark.parametrize("source", [GREY, material.decoded(as_jpeg(GREY, 25))])
def test_marking_hardly_moves_mos(source):
    marked = markwatch.measure(markwatch.embed(source, "key"), "key")
    assert marked.mos == pytest.approx(markwatch.measure(source).mos, abs=0.2)


def test_the_marks_evidence_can_lower_mos_and_never_raises_it():
    marked = markwatch.embed(GREY, "key")
    noisy = material.noisy(marked, 3, np.random.default_rng(0))
    assert markwatch.measure(noisy, "key").mos < markwatch.measure(noisy).mos
    assert markwatch.measure(marked, "key").mos <= markwatch.measure(marked).mos


def test_the_codec_is_told_from_the_pixels():
    assert markwatch.measure(material.decoded(as_jpeg(PHOTO, 20))).codec_guess == "jpeg"
    wavelets = material.decoded(material.jpeg2000(PHOTO, 0.3))
    assert markwatch.measure(wavelets).codec_guess == "jpeg2000"


def test_sazzads_equations_on_features_of_one():
    ones = [sazzad.Features(1, 1, 1)] * 3
    score = (221.5952 - 213.8241) * (-5.7676 + 4.9364) * (2.3609 - 2.8655)
    expected = 4 / (1 + np.exp(-1.0217 * (score - 3))) + 1
    assert sazzad.opinion(ones, "jpeg") == pytest.approx(expected)


def test_bands_of_a_large_picture_give_the_features_of_the_whole():
    picture = Picture(material.decoded(as_jpeg(grey(2, 720, 1280), 30)))
    rows = np.arange(720)
    whole = sazzad.features(studio_range.studio_rows(picture, rows)[0], rows)
    assert sazzad.picture_features(picture)[0] == pytest.approx(whole, rel=0.06)


def stripes(slant, cell=1, ripple=0):
    """Straight edges, drawn in cells of this size, with a ripple beside each."""
    y, x = np.indices((128, 192)) // cell * cell
    phase = (x + slant * y + 4) % 48
    distance = np.minimum(phase, 48 - phase) - 12.5
    waves = ripple * np.sin(distance * 2) * np.exp(-np.abs(distance) / 6)
    return material.rounded(128 + 70 * np.tanh(distance) + waves)


def blend(first, second, share):
    return material.rounded((1.0 - share) * first + float(share) * second)


PIXELATED = np.array(Image.fromarray(GREY).reduce(8)).repeat(8, axis=0).repeat(8, axis=1)


@pytest.mark.parametrize(
    ("name", "pictures"),
    [
        ("blockiness", lambda: [as_jpeg(PHOTO, quality) for quality in (90, 20, 5)]),
        ("blur", lambda: [material.blurred(GREY, sigma) for sigma in (0, 1, 2, 4)]),
        ("ringing", lambda: [stripes(0, ripple=ripple) for ripple in (0, 10, 25)]),
        ("staircase", lambda: [blend(stripes(1), stripes(1, cell=2), s) for s in (0, 0.5, 1)]),
        ("mosaic", lambda: [blend(GREY, PIXELATED, share) for share in (0, 0.6, 1)]),
    ],
)
def test_each_artifact_rises_with_its_own_kind(name, pictures):
    scores = [markwatch.measure(picture).artifacts[name] for picture in pictures()]
    assert rises(scores)
    assert 0 <= scores[0] < scores[-1] <= 1


def test_the_sugeno_integral_is_the_best_of_the_lesser_of_level_and_measure():
    values, weights = np.array([0.2, 0.9, 0.6]), np.array([0.5, 0.1, 0.4])
    assert lim.sugeno(values, weights, 1) == pytest.approx(0.5)
    assert lim.sugeno(values, weights, 0.5) == pytest.approx(0.6)
    assert lim.sugeno(values[:0], weights[:0], 1) == 0


def test_lsdbiq_is_the_papers_with_matlabs_filter():
    first = grey(3, 24, 31)
    second = material.decoded(as_jpeg(first, 15))
    a, b = (
        generic_filter(plane / 255, lambda window: window.std(ddof=1), 3, mode="reflect")
        for plane in (first, second)
    )
    expected = np.std((2 * a * b + 0.001) / (a * a + b * b + 0.001))
    assert lsdbiq(first, second) == pytest.approx(expected, rel=1e-4)
    assert markwatch.compare(first, second).lsdbiq == pytest.approx(expected, rel=1e-4)
    assert markwatch.compare(first, first).lsdbiq == 0


@pytest.mark.parametrize("shape", [(1, 1), (8, 8), (9, 300), (16, 16), (64, 64, 3), (17, 23, 3)])
@pytest.mark.parametrize("level", [0, 128, 255, None])
def test_flat_and_tiny_pictures_get_a_finite_score_or_null(shape, level):
    noise = np.random.default_rng(0).integers(0, 256, shape, np.uint8)
    measured = markwatch.measure(noise if level is None else np.full(shape, level, np.uint8), "k")
    figures = [measured.figure(figure.name) for figure in FIGURES]
    assert all(value is None or np.isfinite(value) for value in figures)
    assert (measured.mos is None) == (min(shape[:2]) < 8)


def test_a_grey_picture_has_a_mos_but_not_the_colour_models():
    measured = pickle.loads(pickle.dumps(markwatch.measure(as_jpeg(GREY, 30))))
    assert 1 < measured.mos < 5
    assert (measured.sazzad_mos, measured.codec_guess) == (None, "jpeg")


def test_the_heat_map_follows_the_damage():
    fine, coarse = (material.decoded(as_jpeg(GREY, quality)) for quality in (90, 8))
    distances = [block_distances(Evidence(plane, None)) for plane in (fine, coarse)]
    assert np.median(distances[1]) > 3 * np.median(distances[0])
    maps = damage_maps(Picture(coarse[:250, :381]))
    assert set(maps) == {"error", "blockiness", "ringing", "staircase", "mosaic"}
    assert {image.size for image in maps.values()} == {(381, 250)}


@few
@given(sizes, st.sampled_from([(1, 1), (1, 2), (2, 2), None]), st.booleans())
def test_studio_rows_agree_with_their_twin(size, factors, limited):
    seed, height, width = size
    rgb = photo(seed, height // 2 * 2, width // 2 * 2)
    picture = Picture(luma_of(rgb), rgb=rgb)
    if factors:
        y, *chroma = Image.fromarray(rgb // 2 + 64).convert("YCbCr").split()
        chroma = tuple(np.array(plane.reduce(factors[::-1])) for plane in chroma)
        picture = Picture(np.array(y), chroma=chroma, limited_range=limited)
    rows = np.arange(picture.height)
    difference = studio_range.studio_rows(picture, rows).astype(int)
    difference -= studio_rows_plainly(picture, rows)
    # Pillow rounds at every step and truncates on the way to RGB.
    assert np.abs(difference).max() <= 3
    assert np.abs(difference).mean() < 0.6


@few
@given(sizes)
def test_the_feature_kernels_agree_with_their_twins(size):
    plane = grey(*size)
    fast = sazzad.features(plane, np.arange(len(plane)))
    assert fast == pytest.approx(features_plainly(plane))
    evidence = Evidence(plane, None)
    seen = artifacts.observe(plane, evidence.histogram, evidence.sample)
    assert np.vstack([seen.steps, seen.extremes]) == pytest.approx(borders_plainly(plane))
    ripples, jags = edge_shapes_plainly(evidence.sample.samples, seen.directions)
    assert seen.ripples == pytest.approx(ripples, abs=1e-3)
    assert seen.jags == pytest.approx(jags, abs=1e-3)
