"""What the beacon costs, how often it is found, and how good its figures are, on `test` clips."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from evaluation import command
from evaluation.accuracy.beacon_trials import BeaconTrial, measured, trials
from evaluation.data import truth
from evaluation.data.beaconed import CHAINS, FRAMES, RATE, BeaconedClip, beaconed_clips, ffmpeg
from markwatch_common.arrays import Mask
from markwatch_common.marks import beacon
from markwatch_common.marks.beacon_facts import WORDS
from markwatch_common.media.sources import read_video

_FINE_CHAIN = 2  # MPEG-2, which the further changes start from
_CHANGES = {
    "a late join, and one frame in five dropped": "-ss 1.3 -vf select='mod(n,5)' -fps_mode vfr",
    "full range": "-vf scale=out_range=pc -color_range pc",
    "interlaced coding": "-vf setfield=tff -flags +ildct+ilme",
    "interlaced, and deinterlaced": "-vf interlace,bwdif",
    "30 frames a second, and a logo": "-vf fps=30,drawbox=1000:40:200:90:white@0.7:t=fill",
}
_RECODING = "-t 3 -c:v libx264 -crf 23 -preset veryfast"
_OTHER_KEYS = 20


def _percent(hits: Sequence[bool] | Mask) -> str:
    return f"{100 * np.mean(hits):.0f} %"


def _row(name: str, some: Sequence[BeaconTrial]) -> list[str]:
    frames = [frame for trial in some for frame in trial.frames]
    cells = [_percent([f.mark == "present" for f in frames])]
    cells.append(_percent([f.method == "beacon" for f in frames]))
    for figures, true, names in (
        (BeaconTrial.seconds, [t.chain.vmaf for t in some], ("vmaf", "vmaf_low", "vmaf_high")),
        (
            BeaconTrial.figures,
            [t.chain.psnr_db for t in some],
            ("psnr_db", "psnr_low_db", "psnr_high_db"),
        ),
    ):
        found, low, high = (np.concatenate([figures(t, n) for t in some]) for n in names)
        value = np.concatenate(true)
        cells += [
            f"{np.nanmean(np.abs(found - value)):.1f}",
            _percent((low <= value) & (value <= high)),
        ]
    return [name, *cells, str(sum("mark_lost" in trial.alarms for trial in some))]


def _present_after(job: tuple[BeaconedClip, str]) -> list[bool]:
    clip, change = job
    with tempfile.TemporaryDirectory() as folder:
        changed = ffmpeg(
            clip.chains[_FINE_CHAIN].stream, f"{change} {_RECODING}", Path(folder, "a.ts")
        )
        frames, _ = measured(changed)
    return [frame.mark == "present" for frame in frames[len(frames) // 2 :]]


def _seconds_to_alarm(clip: BeaconedClip) -> float:
    """After the marked video gives way to the same scene without a beacon."""
    with tempfile.TemporaryDirectory() as folder:
        spliced = Path(folder, "a.ts")
        spliced.write_bytes(clip.chains[0].stream.read_bytes() + 2 * clip.unmarked.read_bytes())
        frames, _ = measured(spliced)
    absent = [number for number, frame in enumerate(frames) if frame.mark == "absent"]
    return (absent[0] - FRAMES) / RATE if absent else np.inf


def _highest_false_z(clip: BeaconedClip) -> float:
    """Over three seconds, as the receiver listens: of the marked and of the unmarked video."""
    found = []
    for stream in (clip.chains[0].stream, clip.unmarked):
        lumas = [picture.luma for picture in read_video(stream)][: 3 * RATE : 3]
        for key in (f"another key {number}" for number in range(_OTHER_KEYS)):
            sums = np.sum([beacon.group_sums(luma, key) for luma in lumas], axis=0)
            found.append(beacon.detect_word(sums, WORDS).z)
    return max(found)


def main() -> None:
    parser = command.parser(__doc__)
    truth.add_cache_argument(parser)
    arguments = parser.parse_args()
    clips = beaconed_clips(arguments.data, arguments.cache, "test")
    costs = np.array([(clip.cost_db, clip.cost_vmaf, 100 * (clip.growth - 1)) for clip in clips])
    command.print_table(
        ["cost", "PSNR, dB", "VMAF", "growth at x264 CRF 23, %"],
        [
            ["mean", *(f"{value:.1f}" for value in costs.mean(0))],
            ["worst", *(f"{value:.1f}" for value in (costs[:, 0].min(), *costs[:, 1:].max(0)))],
        ],
    )
    found = trials(clips)
    rows = {name: [trial for trial in found if trial.chain.name == name] for name in CHAINS}
    rows["the first four"] = [trial for some in list(rows.values())[:4] for trial in some]
    figures = ["VMAF error", "interval holds", "PSNR error, dB", "interval holds"]
    command.print_table(
        ["chain", "`present`", "`method: beacon`", *figures, "`mark_lost`"],
        [_row(name, some) for name, some in rows.items()],
    )
    for name, change in _CHANGES.items():
        hits = command.on_all_cores(_present_after, [(clip, change) for clip in clips[::2]])
        print(f"{name}: present in {_percent(np.concatenate(hits))}")
    print("seconds until absent:", command.on_all_cores(_seconds_to_alarm, clips[::2]))
    print(f"highest z with other keys: {max(command.on_all_cores(_highest_false_z, clips)):.1f}")


if __name__ == "__main__":
    main()
