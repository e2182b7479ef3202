import re

import numpy as np
import pytest
from PIL import Image

import markwatch as api
from markwatch_receiver.full_reference.vmaf import vmaf_scores
from tests.pictures import as_jpeg, grey
from tests.videos import HEIGHT, WIDTH, ffmpeg, stored_frames, write_video


@pytest.mark.parametrize(("layout", "crf"), [("yuv420p", 28), ("yuv420p10le", 8)])
def test_psnr_agrees_with_ffmpegs_filter_frame_by_frame(markwatch, tmp_path, layout, crf):
    write_video(tmp_path / "a.y4m", "-pix_fmt", layout)
    ffmpeg("-i", "a.y4m", "-crf", crf, "b.mp4")
    stats = ffmpeg("-i", "a.y4m", "-i", "b.mp4", "-lavfi", "psnr=stats_file=-", "-f", "null", "-")
    expected = [float(value) for value in re.findall(rb"psnr_y:(\S+)", stats)]
    lines = markwatch("compare", "a.y4m", "b.mp4", "--json").lines
    assert [(line["damaged"], "vmaf" in line) for line in lines] == [(False, False)] * 6
    assert [line["psnr_db"] for line in lines] == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(("layout", "least_db"), [("yuv420p", 55), ("yuv420p10le", 50)])
def test_a_declared_change_of_range_is_not_damage(markwatch, tmp_path, layout, least_db):
    write_video(tmp_path / "a.y4m", "-pix_fmt", layout)
    ffmpeg("-i", "a.y4m", "-pix_fmt", "yuvj420p", "-sws_dither", "none", "b.y4m")
    lines = markwatch("compare", "a.y4m", "b.y4m", "--json").lines
    assert min(line["psnr_db"] for line in lines) > least_db


def test_videos_of_unequal_length_are_compared_as_far_as_both_go(markwatch, tmp_path):
    write_video(tmp_path / "a.y4m")
    ffmpeg("-i", "a.y4m", "-frames:v", "2", "b.y4m")
    outcome = markwatch("compare", "a.y4m", "b.y4m", "--json")
    assert outcome.status == 1
    assert [line.get("psnr_db") for line in outcome.lines] == [60, 60, None]
    assert outcome.lines[2] == {"source": "b.y4m", "error": "it ends at frame 1, and a.y4m goes on"}


def test_folders_are_paired_by_stem(markwatch, tmp_path):
    for folder in ("a", "b"):
        (tmp_path / folder).mkdir()
    for seed in (1, 2, 3):
        Image.fromarray(grey(seed)).save(tmp_path / f"a/{seed}.png")
    (tmp_path / "b/2.jpg").write_bytes(as_jpeg(grey(2), 90))
    (tmp_path / "b/3.jpg").write_bytes(as_jpeg(grey(3, 64, 64), 90))
    paired, resized, missing = markwatch("compare", "a", "b", "--json").lines
    assert paired["reference"] == "a/2.png"
    assert paired["psnr_db"] > 35
    assert "64×64" in resized["error"]
    assert missing == {"source": "a/1.png", "error": "b has no picture so named"}


@pytest.mark.parametrize(("layout", "depth"), [("yuv420p", 8), ("yuv420p10le", 10)])
def test_vmaf_is_libvmafs_of_the_copy_as_ffmpeg_scales_it(markwatch, tmp_path, layout, depth):
    write_video(tmp_path / "a.y4m", "-pix_fmt", layout)
    ffmpeg("-i", "a.y4m", "-s", "64x48", "b.mp4")
    ffmpeg("-i", "b.mp4", "-vf", f"scale={WIDTH}:{HEIGHT}:flags=bicubic", "-strict", -1, "c.y4m")
    kind = np.uint8 if depth == 8 else np.uint16
    lumas = [stored_frames(name, kind)[:, : WIDTH * HEIGHT] for name in ("a.y4m", "c.y4m")]
    pairs = zip(*(rows.reshape(-1, HEIGHT, WIDTH) for rows in lumas), strict=True)
    expected = [score.vmaf for score in vmaf_scores(pairs, depth=depth)]
    lines = markwatch("compare", "a.y4m", "b.mp4", "--json", "--vmaf").lines
    assert [line["vmaf"] for line in lines] == pytest.approx(expected, abs=0.3)
    assert [line.as_dict() for line in api.compare_videos("a.y4m", "b.mp4", vmaf=True)] == lines


@pytest.mark.parametrize("layout", ["yuv420p", "yuv422p10le"])
def test_a_model_of_version_1_sees_the_colour_that_the_default_does_not(
    markwatch, tmp_path, layout
):
    write_video(tmp_path / "a.y4m", "-pix_fmt", layout, frames=2, height=360, width=640)
    ffmpeg("-i", "a.y4m", "-vf", "hue=s=0.5", "-strict", -1, "pale.y4m")

    def scores(copy, *options):
        outcome = markwatch("compare", "a.y4m", copy, "--json", *options)
        return [line["vmaf"] for line in outcome.lines]

    new = "--vmaf-model=vmaf_v1.0.16_3d0h"
    assert scores("pale.y4m", "--vmaf-model=vmaf_v0.6.1") == scores("a.y4m", "--vmaf")
    assert scores("pale.y4m", new)[1] + 3 < scores("a.y4m", new)[1] > 95


@pytest.mark.parametrize(
    ("model", "status", "error"),
    [
        ("vmaf_v9", 2, 'cannot use a model "vmaf_v9"'),
        ("vmaf_v0.6.1:name=x", 2, "cannot use a model"),
        ("vmaf_v1.0.16_5d0h", 1, "needs 360 pixels each way"),
        ("vmaf_v1.0.16_hfr_3d0h_2160", 1, "needs 360 pixels each way"),
    ],
)
def test_a_model_that_cannot_be_used_says_why(markwatch, tmp_path, model, status, error):
    write_video(tmp_path / "a.y4m", frames=1)
    outcome = markwatch("compare", "a.y4m", "a.y4m", "--vmaf-model", model)
    assert (outcome.status, error in outcome.err) == (status, True)


def test_a_still_has_a_vmaf_unless_it_is_too_small(markwatch, tmp_path):
    good, poor = (api.compare(grey(1), as_jpeg(grey(1), q), vmaf=True).vmaf for q in (90, 5))
    assert poor < 80 < good
    Image.fromarray(grey(1, 16, 16)).save(tmp_path / "tiny.png")
    outcome = markwatch("compare", "tiny.png", "tiny.png", "--vmaf")
    assert (outcome.status, "VMAF needs 33 pixels" in outcome.err) == (1, True)


@pytest.mark.parametrize(
    "shown",
    [
        [1, 2, 3, 4, 5, 6],
        [0, 1, 2, 5, 6, 6, 6, 9, 10],
        [0, 0, 1, 2, 3],
        [*range(2, 12), *range(10)],
    ],
    ids=["late", "drops-and-repeats", "delayed", "looped"],
)
def test_a_shifted_copy_gets_a_hint_and_is_aligned_on_request(markwatch, tmp_path, shown, caplog):
    frames = stored_frames(write_video(tmp_path / "a.y4m", frames=12), frames=12)
    given_as = ("-f", "rawvideo", "-pix_fmt", "yuv420p", "-s", f"{WIDTH}x{HEIGHT}")
    ffmpeg(*given_as, "-i", "-", "-crf", "20", "b.mp4", given=frames[shown].tobytes())
    aligned = markwatch("compare", "a.y4m", "b.mp4", "--json", "--align")
    assert (aligned.status, [line["reference_frame"] for line in aligned.lines]) == (0, shown)
    assert min(line["psnr_db"] for line in aligned.lines) > 30
    markwatch("compare", "b.mp4", "b.mp4")
    assert "--align" not in caplog.text
    markwatch("compare", "a.y4m", "b.mp4")
    assert caplog.text.count("--align") == 1


def test_aligning_leaves_out_a_leader_but_never_a_black_stretch(markwatch, tmp_path):
    write_video(tmp_path / "a.y4m", frames=12)
    spoil = "drawbox=t=fill:c=black:enable='between(n,4,7)',tpad=start=3"
    ffmpeg("-i", "a.y4m", "-vf", spoil, "b.y4m")
    lines = markwatch("compare", "a.y4m", "b.y4m", "--json", "--align").lines
    assert [(line["frame"] - 3, line["reference_frame"]) for line in lines] == [
        (n, n) for n in range(12)
    ]
    assert [line["psnr_db"] < 20 for line in lines] == [4 <= n <= 7 for n in range(12)]
