"""`measure` and `embed` beside ffmpeg, on the same frames."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from evaluation import command
from evaluation.benchmark.clips import SIZES, Clips
from evaluation.benchmark.processes import FFMPEG, MARKWATCH, Command, run

_FILTERS = "blockdetect,blurdetect,freezedetect,blackdetect"
_DISCARD: Command = ["-f", "null", "-"]
_LOOPS = 6
_ROUNDS = 2


def _measure(path: Path) -> Command:
    return [*MARKWATCH, "measure", "--json", path]


def _embed(path: Path, *options: str) -> Command:
    return [*MARKWATCH, "embed", path, "-", *options]


def _ffmpeg(*options: str) -> Callable[[Path], Command]:
    return lambda path: [*FFMPEG, "-i", path, *options, *_DISCARD]


def further_frame_ms(
    program: Callable[[Path], Command],
    clip: Callable[[int], Path],
    frames: int,
    loops: int = _LOOPS,
) -> float:
    """A long clip's processor time less a short one's, for each frame that it has more."""
    short, long = (
        min(run(program(clip(count))).cpu_seconds for _ in range(_ROUNDS)) for count in (1, loops)
    )
    return 1000 * (long - short) / (frames * (loops - 1))


def against_ffmpeg(clips: Clips) -> None:
    mjpeg, h264 = (partial(clips.coded, "1080p", codec) for codec in ("MJPEG", "H.264"))
    raw, frames = partial(clips.raw, "1080p"), clips.frames("1080p")
    run(_measure(mjpeg(1)))  # fills the cache of kernels
    filters = {"the four filters": _ffmpeg("-vf", _FILTERS), "a plain decode": _ffmpeg()}
    encoder = {"its MJPEG encoder": _ffmpeg("-c:v", "mjpeg", "-q:v", "3")}
    rows = []
    for name, ours, clip, peers in (
        ("`measure`, MJPEG", _measure, mjpeg, filters),
        ("`measure`, H.264", _measure, h264, filters),
        ("`embed`, Y4M to Y4M", _embed, raw, encoder),
        ("`embed --beacon`", lambda path: _embed(path, "--beacon"), raw, encoder),
    ):
        our_ms = further_frame_ms(ours, clip, frames)
        for peer_name, peer in peers.items():
            peer_ms = further_frame_ms(peer, clip, frames)
            figures = [f"{our_ms:.1f}", f"{peer_ms:.1f}", f"{our_ms / peer_ms:.2f}"]
            rows.append([name, peer_name, *figures])
    command.print_table(["1080p", "ffmpeg", "our ms", "its ms", "ratio"], rows)


def by_size(clips: Clips) -> None:
    rows = []
    for size, (width, height) in SIZES.items():
        codecs = ["MJPEG"] if size == "8K" else ["MJPEG", "H.264", "HEVC", "MPEG-2"]
        times = [
            further_frame_ms(_measure, partial(clips.coded, size, codec), clips.frames(size))
            for codec in codecs
        ]
        cells = [f"{ms:.1f} ms, {40 / ms:.1f}" for ms in times] + [""] * (4 - len(times))
        rows.append([size, f"{1e6 * times[0] / (width * height):.1f}", *cells])
    print("`measure`: time for a frame, and channels for each core at 25 frames a second")
    command.print_table(["size", "MJPEG, ns a pixel", "MJPEG", "H.264", "HEVC", "MPEG-2"], rows)


def memory(clips: Clips) -> None:
    programs = (
        ("`measure`, MJPEG", _measure, partial(clips.coded, "1080p", "MJPEG")),
        ("`measure`, H.264", _measure, partial(clips.coded, "1080p", "H.264")),
        ("`embed`", _embed, partial(clips.raw, "1080p")),
    )
    frames = clips.frames("1080p")
    command.print_table(
        ["peak memory at 1080p, MB", f"{frames} frames", f"{10 * frames} frames"],
        [
            [name, *(f"{run(program(clip(loops))).peak_mb:.0f}" for loops in (1, 10))]
            for name, program, clip in programs
        ],
    )


def start_up(clips: Clips) -> None:
    picture = clips.folder / "picture.jpg"
    run([*FFMPEG, "-i", clips.coded("1080p", "MJPEG"), "-c", "copy", "-frames:v", "1", picture])
    programs = {"`--help`": [*MARKWATCH, "--help"], "`measure`, one 1080p JPEG": _measure(picture)}
    command.print_table(
        ["start-up", "seconds"],
        [
            [name, f"{min(run(program).wall_seconds for _ in range(3)):.2f}"]
            for name, program in programs.items()
        ],
    )
