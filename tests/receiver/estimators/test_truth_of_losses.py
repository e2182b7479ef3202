"""PSNR, its interval and the Watson distance of each method, against pictures' true losses."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pytest

import markwatch
from evaluation.data import encoders, material
from markwatch_receiver.estimators.estimator import EstimateSettings
from markwatch_receiver.estimators.models.dmos import dmos
from markwatch_receiver.estimators.pipeline import estimate
from tests.pictures import as_jpeg, grey, uneven_scene
from tests.receiver.estimators.truths import true_psnr_db, true_watson_distance

KEY = "key"


@cache
def references(scene=grey):
    return [markwatch.embed(scene(seed, 256, 384), KEY) for seed in range(20, 26)]


def twice(plane, quality):
    return as_jpeg(material.decoded(as_jpeg(plane, quality)), 93)


def noisy(plane, sigma):
    return material.noisy(plane, sigma, np.random.default_rng(sigma))


def wavelets(plane, bits):
    return material.decoded(material.jpeg2000(plane, bits))


def stills(damage, levels, key=KEY, scene=grey, digests=False, **options):
    for reference in references(scene):
        digest = markwatch.make_digest(reference, KEY) if digests else None
        for level in levels:
            received = damage(reference, level)
            luma = material.decoded(received) if isinstance(received, bytes) else received
            yield reference, luma, markwatch.measure(received, key, digest=digest, **options)


def video(encoder, levels):
    for seed in (20, 21):
        wide = grey(seed, 256, 400)
        frames = [markwatch.embed(wide[:, 3 * n : 3 * n + 384].copy(), KEY) for n in range(4)]
        for level in levels:
            for frame, got in zip(frames, encoders.through(frames, encoder, level), strict=True):
                yield frame, got.luma, estimate(got, EstimateSettings(KEY))


@dataclass(frozen=True)
class Chain:
    play: object
    method: str
    error_db: float
    """The most that the mean absolute error may be."""
    width_db: tuple[float, float]
    """The range of the intervals' mean width."""
    watson: tuple[float, float] = (0.85, 1.25)
    """The range of the median ratio of the Watson distance to the true one."""


QUALITIES = (15, 45, 85)
CHAINS = {
    "JPEG": Chain(lambda: stills(as_jpeg, QUALITIES), "jpeg", 0.5, (1, 2)),
    "JPEG, no key": Chain(lambda: stills(as_jpeg, QUALITIES, None), "jpeg", 0.5, (1, 2)),
    "Laplace": Chain(
        lambda: stills(as_jpeg, (35, 85), scene=uneven_scene, method="laplace"),
        "laplace",
        2,
        (6, 11),
        (0.6, 1.1),
    ),
    "JPEG twice": Chain(lambda: stills(twice, (25, 65)), "mark", 1, (2.5, 5)),
    "noise": Chain(lambda: stills(noisy, (2, 4)), "mark", 1, (1.8, 3.6), (0.85, 1.35)),
    "coarse JPEG 2000": Chain(
        lambda: stills(wavelets, (0.1, 0.3)), "picture", 1.5, (6, 11), (0.85, 1.5)
    ),
    "fine MPEG-2": Chain(lambda: video("mpeg2video", (2, 3)), "mark", 2, (6, 12), (0.85, 1.55)),
    "H.264": Chain(lambda: video("libx264", (30, 38)), "picture", 1.5, (5, 10), (0.85, 1.55)),
    "digests": Chain(
        lambda: stills(twice, (15, 25, 40, 65), digests=True), "digest", 0.25, (0.5, 0.9)
    ),
}


@cache
def played(name):
    return list(CHAINS[name].play())


@pytest.mark.parametrize("name", CHAINS)
def test_psnr_and_watson_distance_are_near_the_truth_and_the_interval_holds_it(name):
    chain, frames = CHAINS[name], played(name)
    assert {found.method for *_, found in frames} == {chain.method}
    true_db, psnr_db, low_db, high_db, ratios = np.transpose(
        [
            (
                *(true_psnr_db(sent, got), found.psnr_db, found.psnr_low_db, found.psnr_high_db),
                found.watson_distance / true_watson_distance(sent, got),
            )
            for sent, got, found in frames
        ]
    )
    assert np.abs(psnr_db - true_db).mean() < chain.error_db
    assert np.mean((low_db <= true_db) & (true_db <= high_db)) >= 0.75
    assert chain.width_db[0] < np.mean(high_db - low_db) < chain.width_db[1]
    assert chain.watson[0] < np.median(ratios) < chain.watson[1]
    scale = "laplace" if chain.method == "laplace" else "watson"
    for *_, found in frames:
        assert found.dmos == pytest.approx(dmos(found.watson_distance, scale))


@pytest.mark.parametrize("digests", [False, True])
def test_the_last_hop_is_what_the_last_encoder_alone_took(digests):
    errors = []
    for reference in references():
        before = material.blurred(reference, 0.7)
        jpeg = as_jpeg(before, 60)
        digest = markwatch.make_digest(reference, KEY) if digests else None
        found = markwatch.measure(jpeg, KEY, digest=digest)
        true_db = true_psnr_db(before, material.decoded(jpeg))
        assert true_db > true_psnr_db(reference, material.decoded(jpeg)) + 2
        errors.append(found.last_hop_psnr_db - true_db)
    assert np.abs(errors).mean() < 1


@pytest.mark.parametrize("name", ["JPEG", "noise", "coarse JPEG 2000"])
def test_compare_gives_the_true_figures(name):
    for sent, got, _ in played(name)[:3]:
        found = markwatch.compare(sent, got)
        assert found.psnr_db == pytest.approx(true_psnr_db(sent, got), abs=1e-3)
        assert found.watson_distance == pytest.approx(true_watson_distance(sent, got), rel=1e-3)
