import subprocess

import numpy as np
import pytest
from PIL import Image

from evaluation.data import encoders, material
from evaluation.data.material import true_psnr
from markwatch_common.errors import SettingsError
from markwatch_common.maths.colour import luma_of, to_full_range, to_limited_range
from markwatch_common.media.picture import Coding, Picture
from markwatch_common.media.pictures.jpeg import decode_jpeg
from markwatch_common.terms import Method
from markwatch_receiver.estimators.estimator import EstimateSettings
from markwatch_receiver.estimators.pipeline import estimate
from markwatch_sender.marking.embedding import mark_luma
from tests.pictures import as_jpeg, grey, photo

SOURCE = grey(1, 384, 512)
REFERENCE = mark_luma(SOURCE, "key")
KEYED = EstimateSettings("key")


def coded(plane, *qualities):
    for quality in qualities:
        picture = decode_jpeg(as_jpeg(plane, quality))
        plane = picture.luma
    return picture


def assert_near_truth(measured, reference, received, within):
    assert measured.psnr_db == pytest.approx(true_psnr(reference, received), abs=within)
    assert measured.psnr_low_db < measured.psnr_db < measured.psnr_high_db


def test_the_truth_is_ffmpegs(tmp_path):
    received = coded(REFERENCE, 40).luma
    Image.fromarray(REFERENCE).save(tmp_path / "a.png")
    Image.fromarray(received).save(tmp_path / "b.png")
    command = ["ffmpeg", "-i", "a.png", "-i", "b.png", "-lavfi", "psnr", "-f", "null", "-"]
    log = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stderr
    reported = float(log.split("PSNR y:")[1].split()[0])
    assert true_psnr(REFERENCE, received) == pytest.approx(reported, abs=1e-4)


@pytest.mark.parametrize("quality", [15, 50, 90])
@pytest.mark.parametrize("settings", [KEYED, EstimateSettings()])
def test_one_jpeg_gets_its_last_hop(quality, settings):
    picture = coded(REFERENCE, quality)
    measured = estimate(picture, settings)
    assert measured.method == "jpeg"
    assert measured.last_hop_psnr_db == measured.psnr_db
    assert not measured.upstream_damage
    assert_near_truth(measured, REFERENCE, picture.luma, 0.8)


def test_damage_behind_a_fine_last_encoder_is_seen_and_named():
    picture = coded(REFERENCE, 30, 92)
    measured = estimate(picture, KEYED)
    assert (measured.method, measured.mark, measured.upstream_damage) == ("mark", "present", True)
    assert "upstream" in measured.reason
    assert measured.last_hop_psnr_db > measured.psnr_db + 5
    assert_near_truth(measured, REFERENCE, picture.luma, 1.5)


@pytest.mark.parametrize(
    "damage",
    [
        lambda plane: material.noisy(plane, 4, np.random.default_rng(0)),
        lambda plane: material.blurred(plane, 0.7),
        lambda plane: material.decoded(material.jpeg2000(plane, 1.5)),
        lambda plane: material.decoded(material.jpeg(plane, 50)),
    ],
    ids=["noise", "blur", "JPEG 2000", "JPEG"],
)
def test_the_decoded_picture_alone_tells_its_loss(damage):
    received = damage(REFERENCE)
    measured = estimate(Picture(received), KEYED)
    assert (measured.method, measured.last_hop_psnr_db) == ("mark", None)
    assert_near_truth(measured, REFERENCE, received, 2)


@pytest.mark.parametrize(
    ("encoder", "level"), [("libx264", 22), ("libx265", 22), ("mpeg2video", 5)]
)
def test_video_is_measured_frame_by_frame(encoder, level):
    rng = np.random.default_rng(0)
    filmed = [material.noisy(SOURCE[n : n + 256, 2 * n : 2 * n + 320], 2, rng) for n in range(8)]
    references = [mark_luma(frame, "key") for frame in filmed]
    pictures = encoders.through(references, encoder, level)
    truths = [true_psnr(r, picture.luma) for r, picture in zip(references, pictures, strict=True)]
    measured = [estimate(picture, KEYED) for picture in pictures]
    psnr, low, high = np.array([(m.psnr_db, m.psnr_low_db, m.psnr_high_db) for m in measured]).T
    assert np.abs(psnr - truths).mean() < 2.5
    assert np.mean((low < truths) & (truths < high)) >= 0.75


def test_a_faded_mark_is_unknown_and_the_picture_gives_a_wide_estimate():
    [picture] = encoders.through([REFERENCE], "libx264", 40)
    measured = estimate(picture, KEYED)
    assert (measured.method, measured.mark) == ("picture", "unknown")
    assert measured.psnr_high_db - measured.psnr_low_db >= 5
    assert measured.psnr_low_db < true_psnr(REFERENCE, picture.luma) < measured.psnr_high_db


@pytest.mark.parametrize(
    ("source", "convert", "undo", "name"),
    [
        (to_limited_range(SOURCE), to_full_range, to_limited_range, "limited_to_full"),
        (SOURCE, to_limited_range, to_full_range, "full_to_limited"),
    ],
)
def test_a_change_of_range_is_found_undone_and_reported(source, convert, undo, name):
    reference = mark_luma(source, "key")
    picture = coded(convert(reference), 80)
    measured = estimate(picture, KEYED)
    assert (measured.mark, measured.range_change) == ("present", name)
    assert "range" in measured.reason
    assert_near_truth(measured, reference, undo(picture.luma), 1)


@pytest.mark.parametrize(
    ("plane", "settings", "why"),
    [
        (REFERENCE, EstimateSettings("another"), "absent"),
        (SOURCE, KEYED, "absent"),
        (REFERENCE[:, :-16], KEYED, "absent"),
        (REFERENCE[4:, 4:], KEYED, "absent"),
        (REFERENCE, EstimateSettings("key", 0.5), "strength is about 0.25, not 0.5"),
        (REFERENCE, EstimateSettings("key", 0.3), "strength is about 0.25, not 0.3"),
    ],
    ids=["wrong key", "unmarked", "cropped", "shifted", "wrong strength", "nearly right strength"],
)
def test_without_its_mark_a_jpeg_gets_its_last_hop_and_other_pictures_nothing(plane, settings, why):
    of_jpeg = estimate(coded(plane, 85), settings)
    assert (of_jpeg.mark, of_jpeg.method, of_jpeg.upstream_damage) == ("absent", "jpeg", None)
    assert why in of_jpeg.reason
    assert "last encoder alone" in of_jpeg.reason
    of_pixels = estimate(Picture(plane), settings)
    assert (of_pixels.mark, of_pixels.psnr_db, of_pixels.dmos) == ("absent", None, None)
    assert why in of_pixels.reason


@pytest.mark.parametrize("size", [(384, 288), (768, 576)])
def test_a_rescaled_picture_gets_no_confident_figure(size):
    measured = estimate(Picture(np.array(Image.fromarray(REFERENCE).resize(size))), KEYED)
    assert measured.mark != "present"
    assert measured.psnr_db is None or measured.psnr_high_db - measured.psnr_low_db >= 2.5


def test_without_a_key_the_mark_is_unknown():
    measured = estimate(Picture(REFERENCE), EstimateSettings())
    assert (measured.mark, measured.psnr_db) == ("unknown", None)
    assert "no key" in measured.reason


@pytest.mark.parametrize("method", [Method.JPEG, Method.LAPLACE])
def test_the_jpeg_methods_see_the_last_hop_and_need_a_jpeg(method):
    settings = EstimateSettings("key", method=method)
    measured = estimate(coded(REFERENCE, 30, 92), settings)
    assert (measured.method, measured.psnr_db) == (method, measured.last_hop_psnr_db)
    assert "needs an 8-bit lossy JPEG" in estimate(Picture(REFERENCE), settings).reason


def test_an_rgb_jpeg_gets_an_interval_that_holds_its_lumas_loss():
    rgb = photo(2)
    picture = decode_jpeg(as_jpeg(rgb, 70, keep_rgb=True, subsampling=0))
    measured = estimate(picture, EstimateSettings())
    assert measured.psnr_low_db < true_psnr(luma_of(rgb), picture.luma) < measured.psnr_high_db
    assert "stands in" in measured.reason


@pytest.mark.parametrize("method", list(Method))
@pytest.mark.parametrize("level", [0, 128, 255])
@pytest.mark.parametrize("shape", [(1, 1), (7, 40), (8, 8), (64, 64)])
def test_flat_and_tiny_pictures_get_finite_figures_or_a_reason(method, level, shape):
    measured = estimate(
        coded(np.full(shape, level, np.uint8), 75), EstimateSettings("key", method=method)
    )
    assert all(np.isfinite(v) for v in measured.as_dict().values() if isinstance(v, float))
    assert (measured.psnr_db is None) == (min(shape) < 8)
    assert measured.psnr_db is not None or measured.reason


def test_an_unknown_method_is_refused_and_the_key_is_never_shown():
    with pytest.raises(SettingsError, match="no method"):
        EstimateSettings(method="guess")
    assert "secret" not in repr(EstimateSettings("secret"))


@pytest.mark.parametrize(("strength", "mark"), [(0.3, "unknown"), (0.5, "absent")])
def test_after_a_video_codec_a_nearly_right_strength_is_not_called_absent(strength, mark):
    picture = Picture(REFERENCE, coding=Coding("mpeg2video", "I"))
    measured = estimate(picture, EstimateSettings("key", strength))
    assert (measured.mark, measured.psnr_db) == (mark, None)
    assert f"strength is about 0.25, not {strength}" in measured.reason
