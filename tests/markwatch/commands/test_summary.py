"""`measure --summary`: the receiver's alarm rules on a file's own clock."""

from functools import reduce
from operator import getitem
from statistics import fmean

import pytest

from markwatch_receiver.estimators.registry import FIGURES
from tests.pictures import as_jpeg, photo
from tests.videos import write_video

LOSSLESS = ("-c:v", "ffv1", "-fps_mode", "passthrough")


def spans(summary):
    return [(i["alarm"], i["start_seconds"], i["end_seconds"]) for i in summary["incidents"]]


def test_the_means_are_those_of_the_frames(markwatch, tmp_path):
    write_video(tmp_path / "a.avi", "-c:v", "mjpeg", "-pix_fmt", "yuvj420p", frames=8, rate=10)
    frames = markwatch("measure", "a.avi", "--json").lines
    (summary,) = markwatch("measure", "a.avi", "--json", "--summary").lines
    assert [frame["time_seconds"] for frame in frames] == [n / 10 for n in range(8)]
    assert [summary[name] for name in ("frames", "seconds", "width", "height")] == [8, 0.8, 128, 96]
    for figure in (one for one in FIGURES if one.name != "chroma_psnr_db"):
        mean = fmean(reduce(getitem, figure.name.split("."), frame) for frame in frames)
        assert reduce(getitem, figure.name.split("."), summary) == pytest.approx(mean, abs=1e-5)
    assert summary["incidents"] == []


def test_unreadable_frames_are_counted_apart(markwatch, tmp_path):
    (tmp_path / "stills").mkdir()
    for number, length in enumerate([None, 3000, None, 3000, None]):
        (tmp_path / f"stills/{number}.jpg").write_bytes(as_jpeg(photo(1), 80)[:length])
    (summary,) = markwatch("measure", "stills", "--summary", "--json").lines
    assert (summary["frames"], summary["unreadable_frames"]) == (3, 2)


@pytest.mark.parametrize(
    ("fault", "incident"),
    [
        ("drawbox=t=fill:c=black:enable='between(t,2,4.9)'", ("black", 2, 5)),
        ("drawbox=t=fill:c=black:enable='gte(t,5)'", ("black", 5, 8)),
        ("loop=15:1:11,setpts=N/5/TB", ("frozen", 2, 5.2)),
        ("setpts='PTS+gte(N,11)*20/TB'", ("no_signal", 2, 22.2)),
    ],
)
def test_an_incident_is_on_the_files_clock(markwatch, tmp_path, fault, incident):
    write_video(tmp_path / "a.mkv", "-vf", fault, *LOSSLESS, frames=40, rate=5)
    outcome = markwatch("measure", "a.mkv", "a.mkv", "--summary", "--json")
    assert outcome.status == 0
    first, second = outcome.lines
    assert spans(first) == [pytest.approx(incident, abs=0.21)]
    assert second == first
    assert incident[0] in markwatch("measure", "a.mkv", "--summary").out


def test_timestamps_that_start_again_are_a_splice(markwatch, tmp_path):
    part = write_video(tmp_path / "a.ts", "-c:v", "mpeg2video", frames=10, rate=5).read_bytes()
    (tmp_path / "a.ts").write_bytes(part * 2)
    times = [line["time_seconds"] for line in markwatch("measure", "a.ts", "--json").lines]
    assert times == pytest.approx([n / 5 for n in range(20)])


def test_pictures_have_no_clock_and_a_bad_source_fails_alone(markwatch, tmp_path):
    (tmp_path / "stills").mkdir()
    for number in range(4):
        (tmp_path / f"stills/{number}.jpg").write_bytes(as_jpeg(photo(1), 80))
    outcome = markwatch("measure", "missing.ts", "stills", "--summary", "--json")
    missing, stills = outcome.lines
    assert outcome.status == 1
    assert missing == {"source": "missing.ts", "error": "cannot read it: No such file or directory"}
    assert (stills["frames"], stills["seconds"], stills["incidents"]) == (4, None, [])
