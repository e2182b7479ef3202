import functools
import http.server
import io
import socket
import threading

import numpy as np
import pytest

from markwatch_common.errors import MediaError
from markwatch_common.media.decoding.options import ReadOptions
from markwatch_common.media.sources import open_source, read_video
from tests.videos import HEIGHT, WIDTH, stored_frames, write_video


def lumas(pictures):
    return np.stack([picture.luma.ravel() for picture in pictures])


@pytest.fixture
def served(tmp_path):
    """The URL of the test's folder."""
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,)).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_h264_frames_are_as_stored_with_their_type_and_quantizer(tmp_path):
    fixed = "qp=30:ipratio=1:pbratio=1:bframes=2:b-adapt=0"
    path = write_video(tmp_path / "a.mp4", "-c:v", "libx264", "-x264-params", fixed)
    pictures = list(read_video(path))
    assert np.array_equal(lumas(pictures), stored_frames(path)[:, : WIDTH * HEIGHT])
    assert {picture.coding.frame_type for picture in pictures} == {"I", "P", "B"}
    assert {(p.coding.codec, p.coding.quantizer, p.limited_range) for p in pictures} == {
        ("h264", 30, True)
    }
    assert pictures[0].chroma[0].shape == (HEIGHT // 2, WIDTH // 2)


def test_mpeg2_gives_its_quantizer_from_a_file_object(tmp_path):
    path = write_video(tmp_path / "a.ts", "-c:v", "mpeg2video", "-q:v", "5")
    pictures = list(read_video(io.BytesIO(path.read_bytes())))
    assert len(pictures) == 6
    assert (pictures[1].coding.codec, pictures[1].coding.quantizer) == ("mpeg2video", 10)


def test_10_bits_are_rounded_to_8(tmp_path):
    path = write_video(tmp_path / "a.y4m", "-pix_fmt", "yuv422p10le")
    deep = stored_frames(path, np.uint16)[:, : WIDTH * HEIGHT]
    assert np.array_equal(lumas(read_video(path)), (deep + 2) // 4)


def test_packed_samples_give_the_same_luma_as_planar(tmp_path):
    planar = write_video(tmp_path / "a.y4m", "-pix_fmt", "yuv422p")
    packed = write_video(tmp_path / "a.nut", "-pix_fmt", "uyvy422", "-c:v", "rawvideo")
    assert np.abs(lumas(read_video(packed)).astype(int) - lumas(read_video(planar))).max() <= 1


@pytest.mark.parametrize("name", ["a.avi", "a.mov", "a.mkv", "a.mjpg"])
def test_mjpeg_frames_stay_jpegs(tmp_path, name):
    path = write_video(tmp_path / name, "-c:v", "mjpeg", "-pix_fmt", "yuvj420p")
    assert [picture.jpeg[:2] for picture in read_video(path)] == [b"\xff\xd8"] * 6


@pytest.mark.parametrize("sampling", ["420", "422", "444"])
def test_mjpeg_planes_are_as_stored(tmp_path, sampling):
    path = write_video(tmp_path / "a.avi", "-c:v", "mjpeg", "-pix_fmt", f"yuvj{sampling}p")
    picture = next(read_video(path))
    planes = np.concatenate([plane.ravel() for plane in (picture.luma, *picture.chroma)])
    assert np.abs(planes.astype(int) - stored_frames(path)[0]).max() <= 1


@pytest.mark.parametrize(
    ("name", "options"),
    [("a.y4m", []), ("a.mp4", ["-movflags", "faststart", "-g", "1"]), ("a.mp4", [])],
)
def test_a_cut_video_is_named_as_such(tmp_path, name, options):
    path = write_video(tmp_path / name, *options)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    with pytest.raises(MediaError, match="cut"):
        list(read_video(path))


def test_hls_is_read_from_a_file_and_over_http(tmp_path, served):
    path = write_video(tmp_path / "a.m3u8", "-c:v", "mpeg2video")
    assert len(list(read_video(path))) == 6
    assert len(list(read_video(f"{served}/a.m3u8"))) == 6


def test_a_playlist_from_the_network_cannot_name_a_local_file(tmp_path, served):
    path = write_video(tmp_path / "a.m3u8", "-c:v", "mpeg2video")
    path.write_text(path.read_text().replace("a0.ts", f"file:{tmp_path}/a0.ts"))
    assert len(list(read_video(path))) == 6
    with pytest.raises(MediaError):
        open_source(f"{served}/a.m3u8")


def test_a_server_that_says_nothing_times_out_without_showing_the_password():
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"http://user:hunter2@127.0.0.1:{silent.getsockname()[1]}/a.ts"
        with pytest.raises(MediaError, match="in time") as failure:
            open_source(url, ReadOptions(timeout_seconds=0.2))
    assert "hunter2" not in str(failure.value)
