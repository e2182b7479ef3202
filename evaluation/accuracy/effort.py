"""How far a clip's means at a lesser effort lie from those at `full`, on the `test` scenes."""

import subprocess
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np

from evaluation import command
from evaluation.accuracy.trials import KEY
from evaluation.data.originals import originals
from markwatch_common.marks.digester import Digester
from markwatch_common.media.sources import read_video
from markwatch_common.terms import Effort
from markwatch_receiver.engine.recording import Player
from markwatch_receiver.engine.results import SourceSummary
from markwatch_receiver.estimators.estimator import EstimateSettings

_RATE, _MOST_SECONDS, _LONG_SECONDS = 25, 10, 4
_FFMPEG = ["ffmpeg", "-nostdin", "-v", "error", "-y", "-i"]
_CHAINS = (
    "-c:v libx264 -preset veryfast -crf 26",
    "-c:v libx264 -preset veryfast -b:v 250k -maxrate 250k -bufsize 250k -threads 1",
    "-c:v libx265 -preset ultrafast -crf 30 -x265-params log-level=none",
    "-c:v mpeg2video -b:v 900k -bf 2",
)
_FIGURES = ("vmaf", "psnr_db")

_Gaps = dict[tuple[str, Effort], list[list[float]]]


def _means(player: Player, file: Path) -> list[float]:
    *_, summary = player.play([str(file)])
    assert isinstance(summary, SourceSummary)
    return [summary.means[name] or np.nan for name in _FIGURES]


def _of_clip(source: Path) -> _Gaps:
    gaps: _Gaps = defaultdict(list)
    with tempfile.TemporaryDirectory() as folder:
        raw, coded = Path(folder, "raw.y4m"), Path(folder, "coded.ts")
        graph = f"scale=640:360,format=yuv420p,setpts=N/{_RATE}/TB"
        options = f"-vf {graph} -r {_RATE} -t {_MOST_SECONDS}"
        subprocess.run([*_FFMPEG, str(source), *options.split(), str(raw)], check=True)
        digester = Digester(KEY, run=1, marked=False)
        digests = [
            digester.digest(
                digester.sketch(one.luma), sequence=n, time_ns=0, frame_seconds=1 / _RATE
            )
            for n, one in enumerate(read_video(raw))
        ]
        for chain in _CHAINS:
            subprocess.run(
                [*_FFMPEG, str(raw), *chain.split(), "-g", str(_RATE), str(coded)], check=True
            )
            for way, given in (("with digests", digests), ("the picture alone", None)):
                settings = EstimateSettings(KEY if given else None)
                full, *others = (_means(Player(settings, given, one), coded) for one in Effort)
                for effort, means in zip(list(Effort)[1:], others, strict=True):
                    gaps[way, effort].append([*np.subtract(means, full), len(digests) / _RATE])
    return gaps


def main() -> None:
    arguments = command.parser(__doc__)
    arguments.add_argument("--scenes", choices=("fit", "test"), default="test")
    given = arguments.parse_args()
    takes = (one for one in originals(given.data) if (one.part, one.kind) == (given.scenes, "clip"))
    files = sorted({given.data / one.files[0] for one in takes if one.files[0].startswith("clips")})
    found, rows = command.on_all_cores(_of_clip, files), []
    for way, effort in found[0]:
        vmaf, psnr, seconds = np.array([gap for one in found for gap in one[way, effort]]).T
        off = np.abs(vmaf)
        cells = [f"{vmaf.mean():+.1f}", f"{off.mean():.1f}", f"{off.max():.1f}"]
        cells.append(f"{off[seconds >= _LONG_SECONDS].max():.1f}")
        decibels = f"{psnr.mean():+.2f}" if np.isfinite(psnr).all() else "–"
        rows.append([effort, way, *cells, f"{np.sum(off <= 1)} of {len(off)}", decibels])
    long = f"in clips of {_LONG_SECONDS} s or more"
    headings = ["VMAF, bias", "mean gap", "largest", long, "within 1", "PSNR, bias in dB"]
    command.print_table(["effort", "evidence", *headings], rows)


if __name__ == "__main__":
    main()
