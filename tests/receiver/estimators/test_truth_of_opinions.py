"""The opinion scores against viewers' scores of like damage, and artifacts of a known size."""

from functools import cache

import numpy as np
import pytest

import markwatch
from markwatch_common.media.pictures.jpeg import decode_jpeg
from markwatch_receiver.estimators.models.parameters import parameters
from tests.pictures import as_jpeg, photo
from tests.receiver.estimators.truths import VIEWERS_DMOS
from tests.twins import features_plainly, studio_rows_plainly

PHOTOS = [photo(seed, 256, 384) for seed in range(20, 23)]
LIM = parameters("lim")
Y, X = np.indices((128, 192))


@cache
def measured(quality, method="auto"):
    return [markwatch.measure(as_jpeg(source, quality), method=method) for source in PHOTOS]


def mean(name, *how):
    return np.mean([found.figure(name) for found in measured(*how)])


def viewers_mos(quality):
    return 5 - VIEWERS_DMOS[quality] / 25


@pytest.mark.parametrize("quality", VIEWERS_DMOS)
def test_dmos_and_mos_are_what_viewers_gave_at_that_quality(quality):
    assert mean("dmos", quality) == pytest.approx(VIEWERS_DMOS[quality], abs=10)
    assert mean("dmos", quality, "laplace") == pytest.approx(VIEWERS_DMOS[quality], abs=10)
    assert mean("mos", quality) == pytest.approx(viewers_mos(quality), abs=0.45)


@pytest.mark.parametrize("method", ["auto", "laplace"])
def test_dmos_is_not_biased(method):
    assert abs(np.mean([mean("dmos", q, method) - dmos for q, dmos in VIEWERS_DMOS.items()])) < 5


def test_mos_is_not_biased_and_the_papers_scores_meet_viewers_at_both_ends():
    assert abs(np.mean([mean("mos", q) - viewers_mos(q) for q in VIEWERS_DMOS])) < 0.2
    for name, within in (("lim_mos", 0.6), ("sazzad_mos", 1)):
        assert mean(name, 5) == pytest.approx(viewers_mos(5), abs=within)
        assert mean(name, 90) == pytest.approx(viewers_mos(90), abs=0.25)


@pytest.mark.parametrize("quality", [12, 90])
def test_sazzad_mos_is_the_papers_model_of_the_decoded_picture(quality):
    planes = studio_rows_plainly(decode_jpeg(as_jpeg(PHOTOS[0], quality)), np.arange(256))
    y, cb, cr = (np.array(features_plainly(plane)) for plane in planes)
    score = (
        (221.5952 - 213.8241 * np.prod(y ** [0.0372, -0.0342, -0.0029]))
        * (-5.7676 + 4.9364 * np.prod(cb ** [-0.0046, 0.0385, 0.0526]))
        * (2.3609 - 2.8655 * np.prod(cr ** [0.027, 0.0387, -0.0243]))
    )
    expected = 1 + 4 / (1 + np.exp(-1.0217 * (score - 3)))
    assert measured(quality)[0].sazzad_mos == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize("quality", [5, 12])
def test_lim_mos_is_the_papers_sum_of_the_artifacts(quality):
    found = measured(quality)[0]
    blockiness, blur, *others = found.artifacts.values()
    excess = np.maximum(np.subtract.outer(others, [blockiness, blur]), 0).sum()
    total = LIM["alpha"] * blockiness + LIM["beta"] * blur - excess
    expected = 1 + 4 / (1 + np.exp(-LIM["gain"] * total - LIM["offset"]))
    assert found.lim_mos == pytest.approx(expected, abs=1e-3)


def strength(size, scale):
    return size / (size + LIM[scale])


TILES = 100 + 12 * ((X // 8 + Y // 8) % 2)
# In each block an edge of 90 levels, whose profile swings back by 6 on either side.
RIPPLED = np.array([80, 86, 80, 80, 170, 170, 164, 170])[np.minimum(X % 16, 15 - X % 16)]
# Diagonal edges in steps of two pixels.
JAGGED = 80 + 90 * ((X // 2 + Y // 2) % 8 < 4)


def jag(block):
    """The root mean square of the gradient along the block's main direction."""
    slopes = [block[1:, 1:] - block[:-1, :-1], block[1:, :-1] - block[:-1, 1:]]
    return np.linalg.svd(np.reshape(slopes, (2, 49)), compute_uv=False)[-1] / 7


@pytest.mark.parametrize(
    ("plane", "expected"),
    [
        (TILES, dict.fromkeys(["blockiness", "mosaic"], strength(12, "step_scale"))),
        (20 + X, {"blur": 1 - strength(1, "slope_scale"), "blockiness": 0, "mosaic": 0}),
        (RIPPLED, {"ringing": strength(12, "edge_scale"), "staircase": 0}),
        (JAGGED, {"staircase": strength(jag(JAGGED[:8, :8]), "edge_scale"), "ringing": 0}),
    ],
    ids=["tiles", "a ramp", "ripples", "jags"],
)
def test_an_artifact_that_fills_the_picture_has_the_strength_of_its_size(plane, expected):
    found = markwatch.measure(plane.astype(np.uint8)).artifacts
    assert {name: found[name] for name in expected} == pytest.approx(expected, abs=0.02)
