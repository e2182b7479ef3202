"""`measure` on files of every kind, and on bad ones among them."""

import io
import json
import subprocess

import numpy as np
import pytest
from PIL import Image

from markwatch_common.errors import MediaError
from markwatch_common.media.pictures.stills import decode_still
from markwatch_common.media.sources import open_source, read_video
from tests.live import MARKWATCH
from tests.pictures import as_jpeg, grey, photo
from tests.videos import ffmpeg, write_video


@pytest.mark.parametrize(
    ("codec", "layout"),
    [("png", "rgba64be"), ("png", "ya16be"), ("tiff", "rgb48le"), ("tiff", "ya16le")],
)
def test_deep_samples_and_alpha_give_the_same_luma(codec, layout):
    luma, coded = grey(1, 48, 64), io.BytesIO()
    Image.fromarray(luma).convert("RGB").save(coded, "PNG")
    options = ["-pix_fmt", layout, "-c:v", codec, "-f", "image2pipe"]
    data = ffmpeg("-i", "-", *options, "-", given=coded.getvalue())
    assert np.abs(decode_still(data).luma.astype(int) - luma).max() <= 1


def test_video_may_change_size_and_sampling(markwatch, tmp_path):
    first = write_video(tmp_path / "a.h264", "-pix_fmt", "yuv422p10le", "-flags", "+ildct")
    second = write_video(tmp_path / "b.h264", "-pix_fmt", "yuvj444p", width=64, height=48)
    (tmp_path / "both").write_bytes(first.read_bytes() + second.read_bytes())
    lines = markwatch("measure", "both", "--json").lines
    assert [line["width"] for line in lines] == [128] * 6 + [64] * 6
    assert all(1 <= line["mos"] <= 5 for line in lines)


@pytest.mark.parametrize("name", ["a.mkv", "a.m2v"])
def test_a_cut_is_found_where_ffmpeg_sees_an_end(tmp_path, name):
    path = write_video(tmp_path / name, "-c:v", "mpeg2video", "-g", "1", "-q:v", "2")
    assert len(list(read_video(path))) == 6
    path.write_bytes(path.read_bytes()[:-1500])
    with pytest.raises(MediaError, match="cut short"):
        list(open_source(str(path)).frames)[-1].decode()


def test_a_transport_stream_may_end_in_the_middle_of_a_picture(tmp_path):
    path = write_video(tmp_path / "a.ts", "-c:v", "mpeg2video", "-g", "1", "-q:v", "2")
    path.write_bytes(path.read_bytes()[:-1500])
    assert len(list(read_video(path))) == 5


def test_bad_files_among_good_ones_under_a_cap_on_memory_and_time(tmp_path):
    good = as_jpeg(photo(1), 80)
    size = good.index(b"\xff\xc0") + 5
    files = {
        "first.jpg": (good, None),
        "empty.jpg": (b"", "empty"),
        "half.jpg": (good[: len(good) // 2], "cut short"),
        "page.jpg": (b"<!DOCTYPE html><title>404</title>", "HTML page"),
        "huge.jpg": (good[:size] + b"\xff\x00" * 2 + good[size + 4 :], "65280×65280"),
        "huge.y4m": (b"YUV4MPEG2 W65280 H65280 F25:1\nFRAME\n", "too large"),
        "last.jpg": (good, None),
    }
    for name, (data, _) in files.items():
        (tmp_path / name).write_bytes(data)
    capped = ["bash", "-c", 'ulimit -v 3000000 -t 120; exec "$@"', "-"]
    command = [*capped, *MARKWATCH, "measure", "--json", *files]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (1, "")
    for text, (_, cause) in zip(done.stdout.splitlines(), files.values(), strict=True):
        line = json.loads(text)
        assert line["psnr_db"] > 30 if cause is None else cause in line["error"]
