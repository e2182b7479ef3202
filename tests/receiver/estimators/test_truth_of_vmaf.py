"""Holds `vmaf` near libvmaf's own, on generated video that nothing was fitted to."""

from functools import cache

import numpy as np
import pytest

from markwatch_common.maths.scaling import scaled
from markwatch_common.media.sources import read_video
from markwatch_receiver.engine.recording import Player, measure_sources
from markwatch_receiver.estimators.estimator import EstimateSettings
from markwatch_receiver.full_reference.vmaf import vmaf_scores
from tests.digested import KEY, FarEnd, digests_of
from tests.pictures import grey
from tests.videos import ffmpeg

HEIGHT, WIDTH = 216, 384
SCENE = grey(11, HEIGHT + 20, WIDTH + 40)
FRAMES = [np.ascontiguousarray(SCENE[n:, 2 * n :][:HEIGHT, :WIDTH]) for n in range(15)]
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
    raw = b"".join(frame.tobytes() + b"\x80" * (frame.size // 2) for frame in FRAMES)
    given = f"-f rawvideo -pix_fmt yuv420p -s {WIDTH}x{HEIGHT} -r 25 -i -"

    @cache
    def make(name):
        path = tmp_path_factory.mktemp("chain") / "out.ts"
        ffmpeg(*f"{given} {(CODINGS | OTHERS)[name]} -threads 1".split(), path, given=raw)
        received = [scaled(picture.luma, HEIGHT, WIDTH) for picture in read_video(path)]
        return path, np.mean([s.vmaf for s in vmaf_scores(zip(FRAMES, received, strict=True))])

    return make


def measured(path, digests=None):
    player = Player(EstimateSettings(digests and KEY), digests)
    return [line.measurement for line in measure_sources([str(path)], player)]


def mean(frames, name):
    return np.mean([frame.figure(name) for frame in frames])


@pytest.mark.parametrize("name", [*CODINGS, "half size", "bars"])
def test_with_digests(chain, name):
    path, truth = chain(name)
    frames = measured(path, digests_of(FRAMES))
    assert {frame.vmaf_method for frame in frames} == {"digest"}
    assert mean(frames, "vmaf") == pytest.approx(truth, abs=8 if name == "bars" else 3)
    assert (
        0.3 < mean(frames, "vmaf_high") - mean(frames, "vmaf_low") < (25 if name == "bars" else 12)
    )


@pytest.mark.parametrize("name", CODINGS)
def test_from_the_picture_alone(chain, name):
    path, truth = chain(name)
    frames = measured(path)
    assert {frame.vmaf_method for frame in frames} == {"picture"}
    assert mean(frames, "vmaf") == pytest.approx(truth, abs=15)
    assert 1 < mean(frames, "vmaf_high") - mean(frames, "vmaf_low") < 40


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
