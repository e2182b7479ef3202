"""The error of `vmaf` and of digests' `psnr_db` against the truth, on the `test` scenes."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from scipy.stats import spearmanr

from evaluation import command
from evaluation.accuracy import vmaf_trials
from evaluation.accuracy.vmaf_trials import Trial
from evaluation.data import truth
from evaluation.data.transmissions import CODED
from markwatch_common.arrays import Floats, Mask

Row: TypeAlias = Callable[[truth.ScoredChain], bool]

_ALARM_MOS = 2.5
_LEAST_DB = 10
_ROWS: dict[str, Row] = {
    "**all video codecs**": lambda c: c.kind in CODED,
    "H.264": lambda c: c.kind == "single" and c.hops[0].codec == "H.264",
    "HEVC": lambda c: c.kind == "single" and c.hops[0].codec == "HEVC",
    "MPEG-2": lambda c: c.kind == "single" and c.hops[0].codec == "MPEG-2",
    "two generations": lambda c: c.kind == "generations",
    "a generous encoder after a harsh one": lambda c: c.kind == "hidden",
    "smaller renditions": lambda c: c.kind == "rendition",
    "360p to 540p": lambda c: c.kind in CODED and c.original.height < 720,
    "720p and 1080p": lambda c: c.kind in CODED and c.original.height >= 720,
    "Motion JPEG": lambda c: c.kind == "jpeg",
    "packet loss": lambda c: c.kind == "loss",
    "black bars": lambda c: c.kind == "bars",
    "blurred, sharpened, noisy or regraded": lambda c: c.kind == "processed",
}


def _share(hits: Mask) -> str:
    return f"{100 * hits.mean():.0f} %" if hits.size else "–"


def _means(trials: Sequence[Trial], name: str) -> Floats:
    return np.array([trial.mean(name) for trial in trials])


def _vmaf_cells(trials: Sequence[Trial]) -> list[str]:
    trials = [trial for trial in trials if np.isfinite(trial.true_vmaf)]
    true = np.array([trial.true_vmaf for trial in trials])
    low, high = _means(trials, "vmaf_low"), _means(trials, "vmaf_high")
    return [
        str(len(trials)),
        f"{np.abs(_means(trials, 'vmaf') - true).mean():.1f}",
        _share((low <= true) & (true <= high)),
        f"{np.median(high - low):.1f}",
    ]


def _single_frames(trials: Sequence[Trial]) -> str:
    coded = [trial for trial in trials if trial.chain.kind in CODED]
    true = np.concatenate([trial.chain.vmaf[list(trial.frames)] for trial in coded])
    found, low, high = (
        np.concatenate([trial.figures(name) for trial in coded])
        for name in ("vmaf", "vmaf_low", "vmaf_high")
    )
    holds = _share((low <= true) & (true <= high))
    return f"error {np.nanmean(np.abs(found - true)):.1f}, and the interval holds {holds}"


def _psnr_cells(trials: Sequence[Trial]) -> list[str]:
    true = np.concatenate([trial.true_psnr_db for trial in trials])
    found, low, high = (
        np.concatenate([trial.figures(name) for trial in trials])[true >= _LEAST_DB]
        for name in ("psnr_db", "psnr_low_db", "psnr_high_db")
    )
    matched = np.array([one.method == "digest" for t in trials for one in t.frames.values()])
    true = true[true >= _LEAST_DB]
    return [
        f"{np.nanmean(np.abs(found - true)):.2f}",
        _share(((low <= true) & (true <= high))[np.isfinite(found)]),
        f"{100 * matched.mean():.1f} %",
    ]


def _opinion_cells(trials: Sequence[Trial]) -> list[str]:
    coded = [trial for trial in trials if trial.chain.kind in CODED]
    true, mos = np.array([trial.true_vmaf for trial in coded]), _means(coded, "mos")
    steps = np.concatenate([np.abs(np.diff(trial.figures("mos"))) for trial in coded])
    return [
        f"{spearmanr(mos, true).statistic:.3f}",
        _share(mos[true < 25] < _ALARM_MOS),
        _share(mos[true > 70] < _ALARM_MOS),
        f"{np.nanmean(steps):.3f}",
    ]


def _rows(trials: Sequence[Trial]) -> dict[str, list[Trial]]:
    rows = {name: [t for t in trials if takes(t.chain)] for name, takes in _ROWS.items()}
    return {name: some for name, some in rows.items() if some}


def main() -> None:
    parser = command.parser(__doc__)
    truth.add_cache_argument(parser)
    arguments = parser.parse_args()
    truth.make(arguments.data, arguments.cache, "test")
    digests, alone, raw = (
        vmaf_trials.trials(way, arguments.cache, "test")
        for way in (vmaf_trials.with_digests, vmaf_trials.alone, vmaf_trials.without_bitstream)
    )
    headings = ["chains", "VMAF error", "interval holds", "its width"]
    command.print_table(
        ["with digests", *headings, "PSNR error, dB", "interval holds", "frames matched"],
        [[name, *_vmaf_cells(some), *_psnr_cells(some)] for name, some in _rows(digests).items()],
    )
    command.print_table(
        ["the picture alone", *headings, "error once decoded", "interval holds"],
        [
            [name, *_vmaf_cells(some), *_vmaf_cells(_rows(raw)[name])[1:3]]
            for name, some in _rows(alone).items()
        ],
    )
    print(f"A single frame with digests: {_single_frames(digests)}")
    print(f"A single frame by the picture alone: {_single_frames(alone)}")
    ways = {"with digests": digests, "the picture alone": alone, "once decoded": raw}
    command.print_table(
        [
            "`mos`",
            "rank correlation with VMAF",
            "under 2.5 where VMAF < 25",
            "under 2.5 where VMAF > 70",
            "mean step between frames",
        ],
        [[name, *_opinion_cells(trials)] for name, trials in ways.items()],
    )


if __name__ == "__main__":
    main()
