"""`measure` and `embed` beside ffmpeg, on the same frames."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from evaluation import command
from evaluation.benchmark.clips import SIZES, Clips
from evaluation.benchmark.processes import FFMPEG, MARKWATCH, Command, run
from evaluation.benchmark.timing import Timed, frame_ms

_FILTERS = "blockdetect,blurdetect,freezedetect,blackdetect"
_DISCARD: Command = ["-f", "null", "-"]
_TURNS, _FILTER_TURNS = 14, 3


def _measure(path: Path) -> Command:
    return [*MARKWATCH, "measure", "--json", path]


def _embed(path: Path, *options: str) -> Command:
    return [*MARKWATCH, "embed", path, "-", *options]


def _ffmpeg(*options: str) -> Callable[[Path], Command]:
    return lambda path: [*FFMPEG, "-i", path, *options, *_DISCARD]


def _timed(
    program: Callable[[Path], Command], clip: Callable[[int], Path], turns: int = _TURNS
) -> Timed:
    return lambda count: program(clip(count)), turns


def measure_ms(clips: Clips, size: str, codecs: Sequence[str]) -> list[float]:
    programs = [_timed(_measure, partial(clips.coded, size, codec)) for codec in codecs]
    return frame_ms(programs, clips.frames(size))


def against_ffmpeg(clips: Clips) -> None:
    mjpeg, h264 = (partial(clips.coded, "1080p", codec) for codec in ("MJPEG", "H.264"))
    raw = partial(clips.raw, "1080p")
    filters = {
        "the four filters": (_ffmpeg("-vf", _FILTERS), _FILTER_TURNS),
        "a plain decode": (_ffmpeg(), _TURNS),
    }
    encoder = {"its MJPEG encoder": (_ffmpeg("-c:v", "mjpeg", "-q:v", "3"), _TURNS)}
    rows = []
    for name, ours, clip, peers in (
        ("`measure`, MJPEG", _measure, mjpeg, filters),
        ("`measure`, H.264", _measure, h264, filters),
        ("`embed`, Y4M to Y4M", _embed, raw, encoder),
        ("`embed --beacon`", lambda path: _embed(path, "--beacon"), raw, encoder),
    ):
        theirs = [_timed(peer, clip, turns) for peer, turns in peers.values()]
        our_ms, *times = frame_ms([_timed(ours, clip), *theirs], clips.frames("1080p"))
        for peer_name, peer_ms in zip(peers, times, strict=True):
            figures = [f"{our_ms:.1f}", f"{peer_ms:.1f}", f"{our_ms / peer_ms:.2f}"]
            rows.append([name, peer_name, *figures])
    command.print_table(["1080p", "ffmpeg", "our ms", "its ms", "ratio"], rows)


def by_size(clips: Clips) -> None:
    rows = []
    for size, (width, height) in SIZES.items():
        codecs = ["MJPEG"] if size == "8K" else ["MJPEG", "H.264", "HEVC", "MPEG-2"]
        times = measure_ms(clips, size, codecs)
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
