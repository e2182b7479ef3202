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
from evaluation.fitting import digest_vmaf_examples, picture_vmaf_examples, store, video_mos
from evaluation.fitting.store import Examples
from markwatch_receiver.estimators.models.parameters import FOLDER

SaveExamples: TypeAlias = Callable[[tuple[Path, list[truth.ScoredChain]]], None]

STAGES = ("mos", "digest", "picture", "intervals")
_COVERAGE = 0.9


def _examples(cache: Path, name: str, save: SaveExamples) -> tuple[Examples, Examples]:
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
        weights = digest_vmaf.fit(*_examples(cache, method, digest_vmaf_examples.save_examples))
    else:
        weights = picture_vmaf.fit(*_examples(cache, method, picture_vmaf_examples.save_examples))
    learning.save_weights(weights, FOLDER / f"{method}_vmaf.npz")


def _calibrate(cache: Path) -> None:
    """Each arm is so many times the error that the network expects."""
    command.save_parameters("vmaf", {"arms": {"digest": 1, "picture": 1}})
    arms = {}
    for method, way in (("digest", vmaf_trials.with_digests), ("picture", vmaf_trials.alone)):
        ratios = []
        for trial in vmaf_trials.trials(way, cache, "calibrate"):
            vmaf, low, high = (trial.mean(name) for name in ("vmaf", "vmaf_low", "vmaf_high"))
            ratios.append(abs(trial.true_vmaf - vmaf) / max(vmaf - low, high - vmaf))
        arms[method] = round(float(np.nanquantile(ratios, _COVERAGE)), 2)
    command.save_parameters("vmaf", {"arms": arms})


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
