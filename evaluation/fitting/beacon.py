"""Fits the beacon's network on the `fit` scenes, and its offsets and intervals on `calibrate`."""

from pathlib import Path

import numpy as np

from evaluation import command
from evaluation.accuracy.beacon_trials import trials
from evaluation.data import truth
from evaluation.data.beaconed import beaconed_clips
from evaluation.fitting import beacon_examples
from evaluation.fitting.vmaf import examples_of
from markwatch_common.arrays import Floats
from markwatch_receiver.estimators.models.parameters import FOLDER

_COVERAGE = 0.9


def _fit_network(cache: Path) -> None:
    from evaluation.fitting import beacon_network, learning  # these bring torch

    weights = beacon_network.fit(*examples_of(cache, "beacon", beacon_examples.save_examples))
    learning.save_weights(weights, FOLDER / "beacon.npz")


def _mse(psnr_db: Floats) -> Floats:
    mse: Floats = 255**2 * 10 ** (-psnr_db / 10)
    return mse


def _calibrate(data: Path, cache: Path) -> None:
    command.save_parameters(
        "beacon", {"vmaf_offset": 0, "vmaf_arm": 1, "lost_mse": 0, "psnr_arm": 1}
    )
    found = trials(beaconed_clips(data, cache, "calibrate"))
    found = [t for t in found if all(frame.method == "beacon" for frame in t.frames)]
    vmaf, low = (np.concatenate([t.seconds(name) for t in found]) for name in ("vmaf", "vmaf_low"))
    errors = np.concatenate([t.chain.vmaf for t in found]) - vmaf
    offset = np.median(errors)
    psnr_db, low_db = (
        np.concatenate([t.figures(n) for t in found]) for n in ("psnr_db", "psnr_low_db")
    )
    true_db = np.concatenate([t.chain.psnr_db for t in found])
    errors_db = {
        lost: np.abs(10 * np.log10((_mse(psnr_db) + lost) / _mse(true_db)))
        for lost in np.arange(0, 1, 0.05)
    }
    lost_mse = min(errors_db, key=lambda lost: errors_db[lost].mean())
    fitted = {
        "vmaf_offset": offset,
        "vmaf_arm": np.quantile(np.abs(errors - offset) / (vmaf - low), _COVERAGE),
        "lost_mse": lost_mse,
        "psnr_arm": np.quantile(errors_db[lost_mse] / (psnr_db - low_db), _COVERAGE),
    }
    command.save_parameters("beacon", {name: round(float(v), 2) for name, v in fitted.items()})


def main() -> None:
    parser = command.parser(__doc__)
    truth.add_cache_argument(parser)
    arguments = parser.parse_args()
    truth.make(arguments.data, arguments.cache, "fit")
    _fit_network(arguments.cache)
    _calibrate(arguments.data, arguments.cache)


if __name__ == "__main__":
    main()
