"""The beacon on chains that shift, crop, letterbox or brand the picture, from 576p to 1080p."""

from collections import deque
from dataclasses import replace
from itertools import cycle
from pathlib import Path
from typing import NamedTuple

import numpy as np

from evaluation import command
from evaluation.accuracy.beacon_trials import measured
from evaluation.data import truth
from evaluation.data.beaconed import CLIPS, KEY, RATE, ffmpeg
from evaluation.data.changed_chains import CHAINS, Trial
from markwatch_common.media.sources import open_source
from markwatch_common.terms import DEFAULT_STRENGTH
from markwatch_sender.files.embed import EmbedSettings, embed_source

_FIRST_JUDGED, _FRAMES = 6 * RATE, 7 * RATE
_SIZES = ((1024, 576), (1280, 720), (1920, 1080))
_CRFS = (22, 26, 30)
_LEFT_OUT = ("padded", "logo at 40 %", "subtitle")  # the others stand for them
_CHAINS = [one for one in CHAINS if not one.is_interlaced and one.name not in _LEFT_OUT]


class _Result(NamedTuple):
    chain: str
    read: float
    used: float
    named: float
    vmaf_error: float
    psnr_error_db: float
    alarms: int


def _mark(trial: Trial) -> None:
    """Makes the master that the trial's chain starts from."""
    shape = "setpts=N/25/TB,crop=h='min(ih,iw*9/16)',scale={}:{},setsar=1,format=yuv420p"
    options = f"-frames:v {_FRAMES} -r {RATE} -vf {shape.format(*trial.size)}"
    source, marked = ffmpeg(trial.clip, options, trial.folder / "a.y4m"), trial.folder / "b.y4m"
    settings = EmbedSettings(KEY, DEFAULT_STRENGTH, beacon=True)
    deque(embed_source(open_source(str(source)), str(marked), settings), maxlen=0)
    ffmpeg(marked, "-c:v rawvideo -allow_raw_vfw 1", trial.master)
    source.unlink()
    marked.unlink()


def _scene(trials: list[Trial]) -> list[_Result]:
    if not all(one.stream.with_suffix(".json").exists() for one in trials):
        _mark(trials[0])
    results = list(map(_result, trials))
    trials[0].master.unlink(missing_ok=True)
    return results


def _result(trial: Trial) -> _Result:
    true = trial.truth()
    frames, summary = measured(trial.stream)
    frames = frames[_FIRST_JUDGED:]
    vmaf, psnr_db = (np.array([f.figure(n) for f in frames], float) for n in ("vmaf", "psnr_db"))
    wanted = tuple(change for change in trial.chain.changes.split() if change != "overlay")
    return _Result(
        trial.chain.name,
        float(np.mean([frame.mark == "present" for frame in frames])),
        float(np.mean([frame.method == "beacon" for frame in frames])),
        float(np.mean([frame.changes == wanted for frame in frames])),
        abs(vmaf.mean() - true["vmaf"][1:].mean()),  # libvmaf sees no motion in its first frame
        np.abs(psnr_db - true["psnr_db"]).mean(),
        len(summary.incidents),
    )


def _row(name: str, results: list[_Result]) -> list[str]:
    *shares, vmaf, psnr_db, _ = np.nanmean([one[1:] for one in results], axis=0)
    cells = [f"{100 * share:.0f} %" for share in shares]
    return [name, *cells, f"{vmaf:.1f}", f"{psnr_db:.1f}", str(sum(x.alarms for x in results))]


def main() -> None:
    parser = command.parser(__doc__)
    truth.add_cache_argument(parser)
    parser.add_argument("--part", choices=CLIPS, default="test")
    arguments, scenes = parser.parse_args(), []
    for number, (name, size) in enumerate(zip(CLIPS[arguments.part], cycle(_SIZES), strict=False)):
        (folder := Path(arguments.cache, "beacon", "changes", name)).mkdir(
            parents=True, exist_ok=True
        )
        first = Trial(
            arguments.data / "clips" / f"{name}.mp4", folder, size, CHAINS[0], 0, _FIRST_JUDGED
        )
        crfs = (_CRFS[n % len(_CRFS)] for n in range(number + number // 3, 99))
        scenes.append(
            [replace(first, chain=x, crf=crf) for x, crf in zip(_CHAINS, crfs, strict=False)]
        )
    found = [result for some in command.on_all_cores(_scene, scenes) for result in some]
    names = [chain.name for chain in _CHAINS]
    rows = {name: [one for one in found if one.chain == name] for name in names}
    rows["**all but the first two**"] = [one for one in found if one.chain in names[2:]]
    headings = ["`present`", "`method: beacon`", "geometry named", "VMAF error", "PSNR error, dB"]
    command.print_table(["chain", *headings, "alarms"], [_row(*row) for row in rows.items()])


if __name__ == "__main__":
    main()
