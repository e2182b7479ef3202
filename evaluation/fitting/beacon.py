"""Fits the beacon's network on the `fit` scenes, and its offsets and intervals on `calibrate`."""

from pathlib import Path

import numpy as np

from evaluation import command
from evaluation.accuracy.beacon_trials import trials
from evaluation.data import truth
from evaluation.data.beaconed import beaconed_clips
from evaluation.fitting import beacon_examples, store
from evaluation.fitting.vmaf import examples_of
from markwatch_common.arrays import Floats
from markwatch_receiver.estimators.models.parameters import FOLDER

_COVERAGE = 0.9


def _fit_network(data: Path, cache: Path) -> None:
    from evaluation.fitting import beacon_network, learning  # these bring torch

    path = cache / "examples" / "real_beacon.npz"
    if not path.exists():
        chains = [chain for clip in beaconed_clips(data, cache, "fit") for chain in clip.chains]
        made = command.on_all_cores(beacon_examples.real_examples, chains)
        store.save(path, [example for some in made for example in some])
    simulated = examples_of(cache, "beacon", beacon_examples.save_examples)
    weights = beacon_network.fit(*simulated, store.load([path]))
    learning.save_weights(weights, FOLDER / "beacon.npz")


def _offset_and_arm(truth: Floats, found: Floats, low: Floats) -> tuple[float, float]:
    offset = np.median(truth - found)
    arm = np.quantile(np.abs(truth - found - offset) / (found - low), _COVERAGE)
    return round(float(offset), 2), round(float(arm), 2)


def _calibrate(data: Path, cache: Path) -> None:
    command.save_parameters("beacon", {"vmaf": (0, 1), "psnr_db": (0, 1)})
    found = trials(beaconed_clips(data, cache, "calibrate"))
    found = [t for t in found if all(frame.method == "beacon" for frame in t.frames)]
    vmaf = np.hstack([(t.chain.vmaf, t.seconds("vmaf"), t.seconds("vmaf_low")) for t in found])
    psnr_db = np.hstack(
        [(t.chain.psnr_db, t.figures("psnr_db"), t.figures("psnr_low_db")) for t in found]
    )
    command.save_parameters(
        "beacon", {"vmaf": _offset_and_arm(*vmaf), "psnr_db": _offset_and_arm(*psnr_db)}
    )


def main() -> None:
    parser = command.parser(__doc__)
    truth.add_cache_argument(parser)
    arguments = parser.parse_args()
    truth.make(arguments.data, arguments.cache, "fit")
    _fit_network(arguments.data, arguments.cache)
    _calibrate(arguments.data, arguments.cache)


if __name__ == "__main__":
    main()
