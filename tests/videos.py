"""Videos that tests make for themselves, and FFmpeg's own reading of them."""

import json
import subprocess

import numpy as np

from tests.pictures import photo

WIDTH, HEIGHT = 128, 96


def ffmpeg(*arguments, given=None):
    command = ["ffmpeg", "-v", "error", "-y", *map(str, arguments)]
    return subprocess.run(command, input=given, stdout=subprocess.PIPE, check=True).stdout


def pan(frames=6, height=HEIGHT, width=WIDTH):
    """RGB frames that move across a photograph."""
    wide = photo(7, height, width + 5 * frames)
    return [np.ascontiguousarray(wide[:, 5 * n : 5 * n + width]) for n in range(frames)]


def write_video(path, *options, frames=6, height=HEIGHT, width=WIDTH, rate=25):
    """Code `pan` with FFmpeg, in 4:2:0 unless the options say otherwise."""
    raw = b"".join(frame.tobytes() for frame in pan(frames, height, width))
    given_as = ["-f", "rawvideo", "-pix_fmt", "rgb24", "-s", f"{width}x{height}", "-r", rate]
    ffmpeg(*given_as, "-i", "-", "-pix_fmt", "yuv420p", "-strict", "-1", *options, path, given=raw)
    return path


def probe(path):
    command = ["ffprobe", "-v", "error", "-show_streams", "-of", "json", str(path)]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)["streams"][0]


def stored_frames(path, dtype=np.uint8, frames=6):
    """A row for each frame: its planes end to end, with no conversion."""
    raw = ffmpeg("-i", path, "-f", "rawvideo", "-")
    return np.frombuffer(raw, dtype).reshape(frames, -1)
