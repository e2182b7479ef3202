"""Fits both VMAF networks on the `fit` scenes, their intervals on `calibrate`, and video's `mos`.

Examples are kept beside the truth; delete `examples` there after a change to the features.
"""

from collections.abc import Callable
from pathlib import Path
from typing import TypeAlias

import numpy as np

from evaluation import command
from evaluation.accuracy import vmaf_trials
from evaluation.data import truth
from evaluation.data.transmissions import CODED
from evaluation.fitting import digest_vmaf_examples, picture_vmaf_examples, store, video_mos
from evaluation.fitting.store import Examples
from markwatch_receiver.estimators.models.parameters import FOLDER

SaveExamples: TypeAlias = Callable[[tuple[Path, list[truth.ScoredChain]]], None]

STAGES = ("mos", "digest", "picture", "intervals")
_COVERAGE = 0.9


def examples_of(cache: Path, name: str, save: SaveExamples) -> tuple[Examples, Examples]:
    """Of the small crops, and of the whole pictures."""
    jobs = [
        (cache / "examples" / name / f"{group[0].original.name}.npz", group)
        for group in vmaf_trials.by_original(cache, "fit")
    ]
    command.on_all_cores(save, [job for job in jobs if not job[0].exists()])
    crops = {path for path, group in jobs if group[0].original.kind == "crop"}
    return store.load(sorted(crops)), store.load(path for path, _ in jobs if path not in crops)


def _fit_network(cache: Path, method: str) -> None:
    # Not at the top, where each process that makes examples would import torch too.
    from evaluation.fitting import digest_vmaf, learning, picture_vmaf

    if method == "digest":
        weights = digest_vmaf.fit(*examples_of(cache, method, digest_vmaf_examples.save_examples))
    else:
        weights = picture_vmaf.fit(*examples_of(cache, method, picture_vmaf_examples.save_examples))
    learning.save_weights(weights, FOLDER / f"{method}_vmaf.npz")


def _calibrate(cache: Path) -> None:
    """Each arm is so many times the error that the network expects."""
    command.save_parameters("vmaf", {"arms": dict.fromkeys(("digest", "ruin", "picture"), 1)})
    digests = vmaf_trials.trials(vmaf_trials.with_digests, cache, "calibrate")
    alone = vmaf_trials.trials(vmaf_trials.alone, cache, "calibrate")
    arms = {
        "digest": _arm([trial for trial in digests if trial.chain.kind in CODED]),
        "ruin": _arm([trial for trial in digests if trial.chain.kind in ("loss", "bars")]),
        "picture": _arm(alone),
    }
    command.save_parameters("vmaf", {"arms": arms})


def _arm(trials: list[vmaf_trials.Trial]) -> float:
    """Between the one that holds for the means of seconds and the one for single frames."""
    seconds, frames = [], []
    for trial in trials:
        vmaf, low, high = (trial.figures(name) for name in ("vmaf", "vmaf_low", "vmaf_high"))
        if (rated := np.isfinite(vmaf)).any():
            errors = (trial.chain.vmaf[list(trial.frames)] - vmaf)[rated]
            expected = np.maximum(vmaf - low, high - vmaf)[rated]
            seconds.append(abs(errors.mean()) / expected.mean())
            frames += list(np.abs(errors) / expected)
    return round(float(np.mean([np.quantile(one, _COVERAGE) for one in (seconds, frames)])), 2)


def main() -> None:
    parser = command.parser(__doc__)
    truth.add_cache_argument(parser)
    parser.add_argument("--only", choices=STAGES)
    arguments = parser.parse_args()
    truth.make(arguments.data, arguments.cache, "fit", "calibrate")
    for stage in [arguments.only] if arguments.only else STAGES:
        if stage == "mos":
            video_mos.fit(arguments.data)
        elif stage == "intervals":
            _calibrate(arguments.cache)
        else:
            _fit_network(arguments.cache, stage)


if __name__ == "__main__":
    main()
