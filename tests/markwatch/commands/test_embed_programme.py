"""A marked copy keeps the programme: its time, its turn, its fields, its colours and its sound."""

import json
import subprocess
from itertools import pairwise
from operator import itemgetter

import numpy as np
import pytest

from markwatch_common.maths.psnr import psnr_db
from markwatch_common.media.sources import read_video
from markwatch_sender.marking.embedding import mark_luma
from tests.live import MARKWATCH
from tests.transports import SOUND, transport
from tests.videos import HEIGHT, WIDTH, ffmpeg, probe, stored_frames, write_video

SPARSE = ("-vf", r"select=lt(n\,3)+not(mod(n\,3))", "-fps_mode", "vfr")
COLOURS = ("color_range", "color_space", "color_primaries", "color_transfer")


@pytest.fixture
def embed(markwatch, tmp_path):
    def call(source, name):
        outcome = markwatch("embed", source, name, "--key", "k")
        assert outcome.status == 0, outcome.err
        return tmp_path / name

    return call


def listed(path, what, streams="v"):
    """FFmpeg's reading of its frames, packets or streams."""
    options = f"-v error -select_streams {streams} -show_{what} -show_data_hash md5 -of json"
    run = subprocess.run(["ffprobe", *options.split(), path], capture_output=True, check=True)
    return json.loads(run.stdout)[what]


def times(path):
    stamps = [float(frame["pts_time"]) for frame in listed(path, "frames")]
    return [round(25 * (stamp - stamps[0]), 1) for stamp in stamps]


def test_y4m_of_a_variable_rate_lasts_as_long_and_nut_has_the_same_times(embed, tmp_path):
    source = write_video(tmp_path / "in.mkv", *SPARSE, frames=10)
    assert times(embed(source, "out.nut")) == times(source) == [0, 1, 2, 3, 6, 9]
    steady = stored_frames(embed(source, "out.y4m"), frames=10)
    changes = [n + 1 for n, (a, b) in enumerate(pairwise(steady)) if not np.array_equal(a, b)]
    assert changes == [1, 2, 3, 6, 9]


def test_frames_whose_timestamps_overlap_at_a_join_are_all_kept(embed, tmp_path):
    later = transport(options="-output_ts_offset 0.32 -tables_version 1", frames=10)
    (tmp_path / "in.ts").write_bytes(transport(frames=10) + later)
    assert len(times(embed("in.ts", "out.y4m"))) == len(times(embed("in.ts", "out.nut"))) == 20


@pytest.mark.parametrize(("degrees", "name"), [(90, "a.y4m"), (180, "a.y4m"), (270, "a.nut")])
def test_a_turned_video_is_marked_as_a_player_shows_it(embed, markwatch, tmp_path, degrees, name):
    upright = write_video(tmp_path / "upright.mp4")
    try:
        ffmpeg("-display_rotation", degrees, "-i", upright, "-c", "copy", tmp_path / "in.mp4")
    except subprocess.CalledProcessError:  # before FFmpeg 6
        turn = ("-metadata:s:v", f"rotate={degrees}")
        ffmpeg("-i", upright, "-c", "copy", *turn, tmp_path / "in.mp4")
    shown, marked = stored_frames(tmp_path / "in.mp4"), stored_frames(embed("in.mp4", name))
    area, shape = WIDTH * HEIGHT, (HEIGHT, WIDTH) if degrees == 180 else (WIDTH, HEIGHT)
    assert not np.array_equal(shown, stored_frames(upright))
    assert np.array_equal(marked[:, area:], shown[:, area:])
    assert np.array_equal(marked[0, :area], mark_luma(shown[0, :area].reshape(shape), "k").ravel())
    assert markwatch("compare", "in.mp4", name, "--json").lines[0]["psnr_db"] > 40


@pytest.mark.parametrize("name", ["out.y4m", "out.nut"])
def test_dv_stays_bottom_field_first_and_wide(embed, tmp_path, name):
    options = "-vf scale=720:576,setfield=bff -aspect 16:9 -target pal-dv"
    copy = embed(write_video(tmp_path / "in.dv", *options.split(), frames=2), name)
    facts = ("interlaced_frame", "top_field_first", "sample_aspect_ratio")
    assert [[one[fact] for fact in facts] for one in listed(copy, "frames")] == [
        [1, 0, "64:45"]
    ] * 2


def test_14_bit_grey_can_be_read_back(embed, tmp_path):
    source = write_video(tmp_path / "in.nut", "-pix_fmt", "gray14le", "-c:v", "rawvideo")
    expected = mark_luma(next(read_video(source)).luma, "k")
    for name in ("out.y4m", "out.nut"):
        assert np.array_equal(next(read_video(embed(source, name))).luma, expected)
    assert probe(tmp_path / "out.y4m")["pix_fmt"] == "gray16le"


@pytest.mark.parametrize(
    "options",
    [
        "-color_range tv -colorspace bt709 -color_primaries bt709 -color_trc bt709",
        "-color_range pc -colorspace bt470bg -color_primaries bt470bg -color_trc smpte170m",
        "-color_range tv -colorspace bt2020nc -color_primaries bt2020 -color_trc smpte2084 "
        "-pix_fmt yuv420p10le",
    ],
    ids=["709", "full", "hdr"],
)
def test_nut_describes_the_colours_and_holds_the_samples_that_y4m_does(embed, tmp_path, options):
    source = write_video(tmp_path / "in.mkv", "-vf", "setsar=4/3", *options.split())
    copy = embed(source, "out.nut")
    facts = itemgetter(*COLOURS, "sample_aspect_ratio")
    assert facts(probe(copy)) == facts(probe(source))
    assert np.array_equal(stored_frames(copy), stored_frames(embed(source, "out.y4m")))


def test_colours_that_nut_cannot_describe_are_named(embed, tmp_path, caplog):
    options = "-pix_fmt yuv420p12le -c:v ffv1 -colorspace bt709"
    assert len(times(embed(write_video(tmp_path / "in.mkv", *options.split()), "out.nut"))) == 6
    assert "setparams=colorspace=1" in caplog.text


def test_a_chain_through_a_pipe_keeps_all_sound_untouched_and_in_step(spawn, tmp_path):
    tracks = "-map 0 -map 1 -map 1 -map 1 -c:a:0 mp2 -c:a:1 ac3 -c:a:2 aac -ar 48000"
    options = f"{tracks} -metadata:s:a:1 language=fra -bf 2"
    (source := tmp_path / "in.ts").write_bytes(transport(options=options, inputs=SOUND))
    encoder = "ffmpeg -v error -i - -map 0 -c:v libx264 -crf 12 -c:a copy out.ts"
    command = f'"$@" embed in.ts - --key k --format nut | {encoder}'
    assert spawn("bash", "-o", "pipefail", "-c", command, "bash", *MARKWATCH).wait() == 0

    def sound(path):
        """Each track's packets, and how long after the first picture its last one comes."""
        start, packets = float(listed(path, "frames")[0]["pts_time"]), listed(path, "packets", "a")
        tracks = [[one for one in packets if one["stream_index"] == n] for n in (1, 2, 3)]
        hashes = [[one["data_hash"] for one in track] for track in tracks]
        return hashes, [float(track[-1]["pts_time"]) - start for track in tracks]

    (before, ends), (after, new_ends) = sound(source), sound(tmp_path / "out.ts")
    assert after == before
    assert new_ends == pytest.approx(ends, abs=0.021)  # the encoder's grid of frames
    assert listed(tmp_path / "out.ts", "streams", "a:1")[0]["tags"]["language"] == "fra"
    assert times(tmp_path / "out.ts") == list(range(30))
    marked = mark_luma(next(read_video(source)).luma, "k")
    assert psnr_db(marked, next(read_video(tmp_path / "out.ts")).luma) > 40


def test_sound_that_nut_has_no_name_for_becomes_the_same_samples(embed, tmp_path):
    options = "-c:a s302m -strict -2 -ar 48000 -ac 2 -pes_payload_size 0"
    (tmp_path / "in.ts").write_bytes(transport(options=options, inputs=SOUND))
    paths = (tmp_path / "in.ts", embed("in.ts", "out.nut"))
    before, after = (ffmpeg("-i", path, "-f", "s32le", "-") for path in paths)
    assert (len(after), after == before) == (48_000 * 8, True)


def test_sound_follows_the_pictures_over_a_splice(embed, tmp_path):
    part = transport(options="-ar 48000", inputs=SOUND, frames=25)
    (tmp_path / "in.ts").write_bytes(part + part)
    copy = embed("in.ts", "out.nut")
    stamps = [float(packet["pts_time"]) for packet in listed(copy, "packets", "a")]
    assert times(copy) == list(range(50))
    assert stamps[-1] == pytest.approx(2, abs=0.05)
    assert all(0 < later - earlier < 0.05 for earlier, later in pairwise(stamps))


def test_sound_that_a_ladder_keeps_apart_is_joined(embed, tmp_path):
    options = "-map 0:v -map 0:a -c:v libx264 -g 10 -c:a aac -seg_duration 0.4"
    ffmpeg("-i", "-", *options.split(), tmp_path / "a.mpd", given=transport(inputs=SOUND))
    copy = embed("a.mpd", "out.nut")
    assert len(times(copy)) == 30
    assert float(listed(copy, "packets", "a")[-1]["pts_time"]) == pytest.approx(1, abs=0.08)


def test_a_format_for_a_picture_is_refused(markwatch, tmp_path):
    write_video(tmp_path / "a.png", "-pix_fmt", "rgb24", frames=1)
    outcome = markwatch("embed", "a.png", "b.png", "--key", "k", "--format", "nut")
    assert (outcome.status, "--format is for a video" in outcome.err) == (2, True)


def test_nut_takes_the_sound_of_a_separate_hls_rendition(embed, tmp_path):
    options = "-c copy -map 0:v -map 0:a:0 -hls_time 0.4 -hls_list_size 0 -master_pl_name a.m3u8"
    ladder = ("-var_stream_map", "v:0,agroup:sound a:0,agroup:sound", tmp_path / "%v.m3u8")
    ffmpeg("-i", "-", *options.split(), *ladder, given=transport(inputs=SOUND))
    copy = embed("a.m3u8", "out.nut")
    assert len(times(copy)) == 30
    assert float(listed(copy, "packets", "a")[-1]["pts_time"]) == pytest.approx(1, abs=0.08)
