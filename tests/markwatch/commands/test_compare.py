import re

import pytest
from PIL import Image

from tests.pictures import as_jpeg, grey
from tests.videos import ffmpeg, write_video


def test_psnr_agrees_with_ffmpegs_filter_frame_by_frame(markwatch, tmp_path):
    write_video(tmp_path / "a.y4m")
    ffmpeg("-i", "a.y4m", "-crf", "28", "b.mp4")
    stats = ffmpeg("-i", "a.y4m", "-i", "b.mp4", "-lavfi", "psnr=stats_file=-", "-f", "null", "-")
    expected = [float(value) for value in re.findall(rb"psnr_y:(\S+)", stats)]
    lines = markwatch("compare", "a.y4m", "b.mp4", "--json").lines
    assert len(lines) == 6
    assert [line["psnr_db"] for line in lines] == pytest.approx(expected, abs=0.01)


def test_a_declared_change_of_range_is_not_damage(markwatch, tmp_path):
    write_video(tmp_path / "a.y4m")
    ffmpeg("-i", "a.y4m", "-pix_fmt", "yuvj420p", "b.y4m")
    lines = markwatch("compare", "a.y4m", "b.y4m", "--json").lines
    assert min(line["psnr_db"] for line in lines) > 55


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
