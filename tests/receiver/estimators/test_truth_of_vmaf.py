"""Holds `vmaf` and its interval to libvmaf's own, on generated video that nothing was fitted to."""

from functools import cache

import numpy as np
import pytest

from markwatch_common.maths.scaling import scaled
from markwatch_common.media.sources import read_video
from markwatch_receiver.engine.recording import Player, measure_sources
from markwatch_receiver.estimators.estimator import EstimateSettings
from markwatch_receiver.estimators.models.parameters import parameters
from markwatch_receiver.full_reference.vmaf import vmaf_scores
from tests.digested import KEY, FarEnd, digests_of
from tests.pictures import grey, uneven_scene
from tests.videos import ffmpeg

HEIGHT, WIDTH = 216, 384


def pan(scene):
    return [np.ascontiguousarray(scene[n:, 2 * n :][:HEIGHT, :WIDTH]) for n in range(15)]


SCENES = {
    "busy": pan(grey(11, HEIGHT + 20, WIDTH + 40)),
    "uneven": pan(uneven_scene(11, HEIGHT + 30, WIDTH + 60)),
}
FRAMES = SCENES["busy"]
CODINGS = {
    "generous": "-c:v libx264 -crf 18",
    "usual": "-c:v libx264 -crf 33",
    "starved": "-c:v libx264 -crf 48",
    "hevc": "-c:v libx265 -crf 38 -preset ultrafast -x265-params log-level=none:pools=none",
    "mpeg2": "-c:v mpeg2video -q:v 14",
}
OTHERS = {
    "half size": "-s 192x108 -c:v libx264 -crf 24",
    "bars": "-vf drawbox=0:0:iw:30:black:t=fill -c:v libx264 -crf 24",
    "hdr": "-c:v libx264 -crf 30 -color_trc smpte2084",
}


@pytest.fixture(scope="module")
def chain(tmp_path_factory):
    given = f"-f rawvideo -pix_fmt yuv420p -s {WIDTH}x{HEIGHT} -r 25 -i -"

    @cache
    def make(name, scene="busy"):
        frames = SCENES[scene]
        raw = b"".join(frame.tobytes() + b"\x80" * (frame.size // 2) for frame in frames)
        path = tmp_path_factory.mktemp("chain") / "out.ts"
        ffmpeg(*f"{given} {(CODINGS | OTHERS)[name]} -threads 1".split(), path, given=raw)
        received = [scaled(picture.luma, HEIGHT, WIDTH) for picture in read_video(path)]
        return path, np.mean([s.vmaf for s in vmaf_scores(zip(frames, received, strict=True))])

    return make


def measured(path, digests=None, **settings):
    player = Player(EstimateSettings(digests and KEY, **settings), digests)
    return [line.measurement for line in measure_sources([str(path)], player)]


def mean(frames, name):
    return np.mean([frame.figure(name) for frame in frames])


def against_the_truth(chain, method, names):
    """For each of these chains on each scene: the truth, and the mean figure and interval."""
    rows = []
    for scene, sent in SCENES.items():
        digests = digests_of(sent) if method == "digest" else None
        for path, truth in (chain(name, scene) for name in names):
            frames = measured(path, digests)
            assert {frame.vmaf_method for frame in frames} == {method}
            assert all(0 <= one.vmaf_low <= one.vmaf <= one.vmaf_high <= 100 for one in frames)
            rows.append([truth, *(mean(frames, f"vmaf{end}") for end in ("", "_low", "_high"))])
    return np.transpose(rows)


@pytest.mark.parametrize(
    ("method", "names", "mean_error", "worst_error", "widths"),
    [("digest", [*CODINGS, "half size"], 1.2, 3, (3, 7)), ("picture", CODINGS, 7, 20, (12, 26))],
    ids=["digest", "picture"],
)
def test_vmaf_is_near_the_truth_and_the_interval_holds_it(
    chain, method, names, mean_error, worst_error, widths
):
    truth, vmaf, low, high = against_the_truth(chain, method, names)
    assert np.abs(vmaf - truth).mean() < mean_error
    assert np.abs(vmaf - truth).max() < worst_error
    assert np.mean((low <= truth) & (truth <= high)) >= 0.75
    assert widths[0] < np.mean(high - low) < widths[1]


def test_the_picture_alone_does_not_flatter(chain):
    truth, vmaf, _, _ = against_the_truth(chain, "picture", CODINGS)
    assert (vmaf - truth).max() < 4


def test_black_bars_as_they_are_are_a_loss_and_widen_the_interval(chain):
    path, truth = chain("bars")
    frames = measured(path, digests_of(FRAMES), as_is=True)
    low, vmaf, high = (mean(frames, f"vmaf{end}") for end in ("_low", "", "_high"))
    assert vmaf == pytest.approx(truth, abs=8)
    assert low < truth < high
    assert 7 < high - low < 25


@pytest.mark.parametrize("name", ["usual", "starved", "hevc"])
def test_mos_is_what_viewers_gave_to_the_true_vmaf(chain, name):
    path, truth = chain(name)
    viewers = parameters("video_mos")
    expected = np.interp(truth, viewers["vmaf"], viewers["mos"])
    assert mean(measured(path, digests_of(FRAMES)), "mos") == pytest.approx(expected, abs=0.15)


@pytest.mark.parametrize("digests", [None, digests_of(FRAMES)], ids=["alone", "digests"])
def test_mos_follows_vmaf_and_is_steady(chain, digests):
    starved, generous = (measured(chain(name)[0], digests) for name in ("starved", "generous"))
    assert mean(starved, "mos") < 2.7 < 4.3 < mean(generous, "mos")
    assert np.abs(np.diff([frame.mos for frame in generous[5:]])).max() < 0.15


def test_hdr_has_vmaf_only_with_digests_and_never_an_opinion(chain):
    path, truth = chain("hdr")
    alone, told = measured(path)[-1], measured(path, digests_of(FRAMES))
    assert (alone.vmaf, alone.mos, told[-1].mos) == (None, None, None)
    assert "HDR" in alone.reason
    assert mean(told, "vmaf") == pytest.approx(truth, abs=3)


@pytest.mark.parametrize(
    ("frame", "damaged", "why"),
    [
        (np.full((96, 96), 16, np.uint8), False, "blank"),
        (FRAMES[0][:48], False, "64×64"),
        (FRAMES[0], True, "damaged"),
    ],
)
def test_where_the_picture_cannot_tell_it_says_why(frame, damaged, why):
    found = FarEnd().see(frame, 0, damaged=damaged)
    assert found.vmaf is None
    assert why in found.reason
