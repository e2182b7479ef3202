"""How many of the frames that packet loss spoils are flagged as damaged."""

import io
import subprocess
import tempfile
from collections import Counter
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np

from evaluation.command import on_all_cores, parser, print_table
from evaluation.data.material import true_psnr
from markwatch_common.arrays import Samples
from markwatch_common.errors import MediaError
from markwatch_common.media.sources import open_source, read_video

_CLIPS = ("cyclist", "dog_football", "pingpong", "talk_woman", "motorway", "dough")
_RATES = (0.001, 0.003, 0.01, 0.03, 0.05)
_DATAGRAM = 7 * 188
_HARM_DB = 3
_X265 = "libx265 -preset superfast -crf 24 -x265-params log-level=none:pools=none:keyint=25"
_CODINGS = {
    "H.264": "libx264 -preset veryfast -crf 21 -g 25",
    "H.264, open GOP": "libx264 -preset veryfast -crf 21 -x264-params keyint=25:open-gop=1",
    "H.264, interlaced": "libx264 -preset veryfast -crf 21 -g 25 -flags +ildct+ilme",
    "H.264, intra refresh": "libx264 -preset veryfast -crf 21 -g 25 -bf 0 -intra-refresh 1",
    "HEVC": _X265,
    "MPEG-2": "mpeg2video -b:v 2M -g 12 -bf 2",
}


@dataclass(frozen=True)
class _Trial:
    clip: Path
    coding: str
    seed: int


def main() -> None:
    data = parser(__doc__).parse_args().data
    pairs = product((data / "clips" / f"{name}.mp4" for name in _CLIPS), _CODINGS)
    trials = [_Trial(clip, coding, seed) for seed, (clip, coding) in enumerate(pairs)]
    totals = {coding: Counter[str]() for coding in _CODINGS}
    for trial, counts in zip(trials, on_all_cores(_count, trials), strict=True):
        totals[trial.coding].update(counts)
    print_table(
        ["coding", "lost 3 dB", "flagged", "untouched", "flagged", "without loss", "flagged"],
        (
            [
                coding,
                *(cell for kind in ("harmed", "untouched", "clean") for cell in _cells(n, kind)),
            ]
            for coding, n in totals.items()
        ),
    )
    for path in sorted(data.glob("broadcast/*.ts")):
        flags = [frame.damage is not None for frame in open_source(str(path)).frames]
        print(f"{path.name}: {sum(flags)} of {len(flags)} flagged")


def _cells(counts: Counter[str], kind: str) -> list[str]:
    return [str(counts[kind]), f"{counts[f'{kind} flagged'] / max(counts[kind], 1):.1%}"]


def _count(trial: _Trial) -> Counter[str]:
    scaling = ["-vf", "setpts=N/25/TB,scale=640:360,format=yuv420p", "-r", "25", "-frames:v", "100"]
    raw = _ffmpeg(["-i", str(trial.clip), "-an", *scaling, "-f", "yuv4mpegpipe"])
    whole = _ffmpeg(["-i", "-", "-c:v", *_CODINGS[trial.coding].split(), "-f", "mpegts"], raw)
    clean = _frames(whole)
    sources = dict(zip(clean, (one.luma for one in read_video(io.BytesIO(raw))), strict=True))
    counts = Counter({"clean": len(clean), "clean flagged": sum(f for _, f in clean.values())})
    rng, starts = np.random.default_rng(trial.seed), range(0, len(whole), _DATAGRAM)
    for rate in _RATES:
        # A loss before the first datagram of video is a late start, which no receiver can tell.
        kept = (whole[at : at + _DATAGRAM] for at in starts if not at or rng.random() >= rate)
        for stamp, (luma, flagged) in _frames(b"".join(kept)).items():
            if stamp not in clean or luma.shape != sources[stamp].shape:
                kind = "harmed"
            elif np.array_equal(luma, intact := clean[stamp][0]):
                kind = "untouched"
            else:
                harm_db = true_psnr(sources[stamp], intact) - true_psnr(sources[stamp], luma)
                kind = "harmed" if harm_db >= _HARM_DB else "grazed"
            counts.update({kind: 1, f"{kind} flagged": flagged})
    return counts


def _frames(stream: bytes) -> dict[int, tuple[Samples, bool]]:
    """By timestamp: the luma, and whether it is flagged."""
    with tempfile.NamedTemporaryFile() as file:
        file.write(stream)
        file.flush()
        try:
            frames = list(open_source(file.name).frames)
        except MediaError:
            return {}
    return {
        getattr(frame.content, "pts", None) or -frame.number: (
            frame.decode().luma,
            frame.damage is not None,
        )
        for frame in frames
    }


def _ffmpeg(arguments: list[str], given: bytes = b"") -> bytes:
    command = ["ffmpeg", "-v", "error", *arguments, "-threads", "1", "-"]
    return subprocess.run(command, input=given, stdout=subprocess.PIPE, check=True).stdout


if __name__ == "__main__":
    main()
