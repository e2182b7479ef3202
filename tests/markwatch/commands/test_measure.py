import numpy as np
import pytest

from markwatch_common.marks.digest import read_digests
from markwatch_common.media.pictures.jpeg import decode_jpeg
from markwatch_receiver.estimators.estimator import EstimateSettings
from markwatch_receiver.estimators.pipeline import estimate
from markwatch_sender.marking.embedding import mark_rgb
from tests.pictures import as_jpeg, photo
from tests.videos import ffmpeg, write_video

MARKED = mark_rgb(photo(1), "k")


@pytest.fixture
def jpegs(tmp_path):
    for quality in (30, 85):
        (tmp_path / f"{quality}.jpg").write_bytes(as_jpeg(MARKED, quality))


def test_files_get_the_estimators_figures_in_the_order_given(markwatch, jpegs, tmp_path):
    outcome = markwatch("measure", "85.jpg", "30.jpg", "--key", "k", "--json")
    assert outcome.status == 0
    assert [(line["source"], line["frame"]) for line in outcome.lines] == [
        ("85.jpg", 0),
        ("30.jpg", 0),
    ]
    for line in outcome.lines:
        picture = decode_jpeg((tmp_path / line["source"]).read_bytes())
        assert estimate(picture, EstimateSettings("k")).as_dict().items() <= line.items()
    assert outcome.lines[0]["psnr_db"] > outcome.lines[1]["psnr_db"] + 3
    assert outcome.lines[0]["mark"] == "present"


def test_bad_files_get_their_error_and_the_rest_are_measured(markwatch, jpegs, tmp_path):
    (tmp_path / "empty.jpg").touch()
    (tmp_path / "half.jpg").write_bytes((tmp_path / "85.jpg").read_bytes()[:3000])
    bad = ["empty.jpg", "half.jpg", "missing.jpg"]
    outcome = markwatch("measure", *bad, "85.jpg", "--json")
    assert outcome.status == 1
    assert outcome.lines[:3] == [
        {"source": "empty.jpg", "error": "the file is empty"},
        {"source": "half.jpg", "error": "the JPEG is cut short"},
        {"source": "missing.jpg", "error": "cannot read it: No such file or directory"},
    ]
    assert outcome.lines[3]["psnr_db"] > 30


@pytest.mark.parametrize("name", ["a.avi", "a.mjpeg"])
def test_mjpeg_frames_measure_as_the_jpegs_that_they_are(markwatch, tmp_path, name):
    write_video(tmp_path / name, "-c:v", "mjpeg", "-pix_fmt", "yuvj420p")
    (tmp_path / "frames").mkdir()
    ffmpeg("-i", name, "-c", "copy", "frames/%d.jpg")
    video, folder = (
        markwatch("measure", source, "--method", "laplace", "--json").lines
        for source in (name, "frames")
    )
    assert [line["frame"] for line in video] == list(range(6))
    assert None not in [line["psnr_db"] for line in video]
    assert [line["psnr_db"] for line in video] == [line["psnr_db"] for line in folder]


def test_digests_find_their_frames_after_a_late_start(markwatch, tmp_path):
    write_video(tmp_path / "in.y4m")
    markwatch("embed", "in.y4m", "marked.y4m", "--key", "k", "--digest", "digests")
    assert [digest.sequence for digest in read_digests(tmp_path / "digests")] == list(range(6))
    ffmpeg("-i", "marked.y4m", "-ss", "0.08", "late.y4m")
    ffmpeg("-i", "late.y4m", "-crf", "26", "late.mp4")
    lines = markwatch("measure", "late.mp4", "--key", "k", "--digest", "digests", "--json").lines
    truths = markwatch("compare", "late.y4m", "late.mp4", "--json").lines
    assert [line["method"] for line in lines] == ["digest"] * 4
    errors = [line["psnr_db"] - truth["psnr_db"] for line, truth in zip(lines, truths, strict=True)]
    assert np.abs(errors).max() < 0.8
    assert markwatch("measure", "late.mp4", "--digest", "digests").status == 2


def test_the_table_fits_80_columns_and_gives_a_reason_once(markwatch, jpegs, tmp_path, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    tiny = f"{'long name ' * 9}\x1b.jpg"
    (tmp_path / tiny).write_bytes(as_jpeg(photo(1, 4, 4), 80))
    measured, too_small = markwatch("measure", "85.jpg", tiny, "--key", "k", "--json").lines
    table = markwatch("measure", "85.jpg", tiny, tiny, "--key", "k").out
    assert {f"{measured['psnr_db']:.1f}", "present", measured["method"]} <= set(table.split())
    assert table.count(too_small["reason"]) == 1
    assert max(len(row) for row in table.splitlines() if not row.startswith(" ")) <= 80
    assert "\x1b" not in table
