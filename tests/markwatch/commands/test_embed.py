import subprocess

import numpy as np
import pytest
from PIL import Image

from markwatch_common.maths.colour import luma_of
from markwatch_common.media.sources import read_video
from markwatch_sender.marking.embedding import mark_luma
from tests.live import MARKWATCH, wait_until
from tests.pictures import as_jpeg, grey, photo
from tests.videos import HEIGHT, WIDTH, probe, stored_frames, write_video

AREA = WIDTH * HEIGHT


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def test_a_picture_of_odd_size_keeps_its_colour(markwatch, tmp_path):
    source = photo(1, 75, 101)
    Image.fromarray(source).save(tmp_path / "in.png")
    assert markwatch("embed", "in.png", "out.png", "--key", "k").status == 0
    marked = np.array(Image.open(tmp_path / "out.png"))
    assert np.array_equal(luma_of(marked), mark_luma(luma_of(source), "k"))
    assert np.ptp(marked.astype(int) - source, axis=2).max() == 0


def test_a_folder_gives_pngs_and_a_bad_picture_fails_alone(markwatch, tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in/grey.v1.jpg").write_bytes(as_jpeg(grey(1), 90))
    (tmp_path / "in/cut.jpg").write_bytes(as_jpeg(grey(2), 90)[:999])
    (tmp_path / "in/notes.txt").write_text("words")
    outcome = markwatch("embed", "in", "out", "--key", "k")
    assert outcome.status == 1
    assert "cut.jpg: the JPEG is cut short" in outcome.err
    assert names(tmp_path / "out") == ["grey.v1.png"]
    assert Image.open(tmp_path / "out/grey.v1.png").mode == "L"


@pytest.mark.parametrize(
    "arguments",
    ["in/a.png in/a.png", "in/a.png link", "in in", "in out", "in/a.png o --digest link"],
)
def test_no_input_and_no_output_is_overwritten(markwatch, tmp_path, arguments):
    (tmp_path / "in").mkdir()
    for name in ("a.png", "a.tif"):
        Image.fromarray(grey(1)).save(tmp_path / "in" / name)
    (tmp_path / "link").symlink_to("in/a.png")
    assert markwatch("embed", *arguments.split(), "--key", "k").status == 2
    assert names(tmp_path) == ["in", "link"]
    assert np.array_equal(Image.open(tmp_path / "in/a.png"), grey(1))


@pytest.mark.parametrize(
    "options",
    [
        "-vf setsar=16/15,setfield=bff -chroma_sample_location left -color_range tv",
        "-pix_fmt yuv444p -color_range pc",
        "-pix_fmt gray",
    ],
)
def test_video_keeps_all_but_its_luma(markwatch, tmp_path, options):
    source = write_video(tmp_path / "in.y4m", *options.split(), rate="30000/1001")
    assert markwatch("embed", source, "out.y4m", "--key", "k").status == 0
    assert probe(tmp_path / "out.y4m") == probe(source)
    before, after = stored_frames(source), stored_frames(tmp_path / "out.y4m")
    assert np.array_equal(after[:, AREA:], before[:, AREA:])
    expected = mark_luma(before[-1, :AREA].reshape(HEIGHT, WIDTH), "k")
    assert np.array_equal(after[-1, :AREA], expected.ravel())


def test_10_bit_video_keeps_its_depth_and_low_bits(markwatch, tmp_path):
    source = write_video(tmp_path / "in.y4m", "-pix_fmt", "yuv422p10le")
    markwatch("embed", source, "out.y4m", "--key", "k")
    assert probe(tmp_path / "out.y4m")["pix_fmt"] == "yuv422p10le"
    before, after = stored_frames(source, np.uint16), stored_frames("out.y4m", np.uint16)
    assert np.array_equal(after % 4, before % 4)
    expected = mark_luma(next(read_video(source)).luma, "k")
    assert np.array_equal(next(read_video("out.y4m")).luma, expected)


def test_a_change_of_size_is_scaled_to_the_first(markwatch, tmp_path):
    parts = [write_video(tmp_path / f"{width}.h264", width=width) for width in (WIDTH, 64)]
    (tmp_path / "both").write_bytes(b"".join(part.read_bytes() for part in parts))
    assert markwatch("embed", "both", "out.y4m", "--key", "k").status == 0
    assert [picture.width for picture in read_video("out.y4m")] == [WIDTH] * 12


def test_a_cut_video_leaves_the_old_output_as_it_was(markwatch, tmp_path):
    source = write_video(tmp_path / "in.y4m")
    source.write_bytes(source.read_bytes()[:-100])
    (tmp_path / "out.y4m").write_text("old")
    outcome = markwatch("embed", "in.y4m", "out.y4m", "--key", "k", "--digest", "digests")
    assert (outcome.status, outcome.err) == (1, "markwatch: in.y4m: the video is cut short\n")
    assert names(tmp_path) == ["in.y4m", "out.y4m"]
    assert (tmp_path / "out.y4m").read_text() == "old"


def test_frames_leave_a_pipe_before_it_ends(markwatch, spawn, tmp_path):
    source = write_video(tmp_path / "in.y4m")
    markwatch("embed", source, "out.y4m", "--key", "k")
    expected = (tmp_path / "out.y4m").read_bytes()
    command = '(cat in.y4m; cat) | "$@" embed - - --key k > piped.y4m'
    process = spawn("sh", "-c", command, "sh", *MARKWATCH, stdin=subprocess.PIPE)
    piped = tmp_path / "piped.y4m"
    wait_until(lambda: piped.exists() and piped.read_bytes() == expected)
    assert process.popen.poll() is None


def test_sigterm_leaves_no_half_written_file(spawn, tmp_path):
    video = write_video(tmp_path / "in.y4m").read_bytes()
    (tmp_path / "out").mkdir()
    process = spawn(*MARKWATCH, "embed", "-", "out/a.y4m", "--key", "k", stdin=subprocess.PIPE)
    process.popen.stdin.write(video)
    process.popen.stdin.flush()
    wait_until(lambda: names(tmp_path / "out"))
    assert process.stop() == 130
    assert names(tmp_path / "out") == []
