"""Prints the error of the estimated PSNR on each chain, for the `test` scenes.

With --calibrate, it first sets the intervals' widths on the `calibrate` scenes.
"""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from evaluation import command
from evaluation.accuracy import calibration, plots, trials
from evaluation.accuracy.sampling import full_sample
from evaluation.data import material
from evaluation.data.scenes import scenes
from markwatch_common.marks.digester import make_digest
from markwatch_common.maths.dct import block_dct
from markwatch_common.maths.watson import watson_distance
from markwatch_common.terms import DEFAULT_STRENGTH
from markwatch_receiver.engine.recording import Player
from markwatch_receiver.estimators.estimator import EstimateSettings
from markwatch_receiver.estimators.features.evidence import Evidence
from markwatch_receiver.estimators.last_hop.estimate import luma_steps
from markwatch_receiver.estimators.pipeline import estimate
from markwatch_receiver.estimators.whole_chain.model import ChainModel, hints
from markwatch_receiver.measurement import Measurement

NULL_ERROR_DB = 10.0


@dataclass(frozen=True)
class Estimated:
    row: str
    psnr_db: float
    watson_distance: float
    measured: Measurement
    from_full_sample: Measurement
    with_digest: Measurement
    with_wrong_key: Measurement
    without_mark_db: float
    """From the same network, given the picture and the hints but not the mark."""


def results(job: trials.Experiment) -> list[Estimated]:
    found = []
    for run in job.runs():
        digests = [
            make_digest(reference, trials.KEY, sequence=number, time_ns=0)
            for number, reference in enumerate(run.references)
        ]
        player = Player(EstimateSettings(trials.KEY, job.strength), digests)
        for reference, picture, received in run.frames():
            measured = estimate(picture, EstimateSettings(trials.KEY, job.strength))
            with full_sample():
                unsampled = estimate(picture, EstimateSettings(trials.KEY, job.strength))
            with_digest = player.measure(picture)
            assert isinstance(with_digest, Measurement)
            steps = luma_steps(picture)
            chain = ChainModel(
                Evidence(picture.luma, None), job.strength, hints(steps, picture.coding)
            )
            found.append(
                Estimated(
                    run.row,
                    material.true_psnr(reference, received),
                    watson_distance(block_dct(reference), block_dct(received)),
                    measured,
                    unsampled,
                    with_digest,
                    estimate(picture, EstimateSettings("another key", job.strength)),
                    min(float(chain.without_mark()[0].psnr_db), 60),
                )
            )
    return found


def by_row(data: Path, strength: float) -> dict[str, list[Estimated]]:
    rows = defaultdict(list)
    for found in command.on_all_cores(results, trials.jobs(scenes(data, "test"), strength)):
        for result in found:
            rows[result.row].append(result)
    return dict(sorted(rows.items(), key=lambda row: row[0] not in trials.ONE_JPEG))


def mean_error(pairs: list[tuple[float, Measurement]]) -> float:
    return float(
        np.mean([NULL_ERROR_DB if m.psnr_db is None else abs(m.psnr_db - t) for t, m in pairs])
    )


def _intervals(pairs: list[tuple[float, Measurement]]) -> tuple[str, float]:
    """How often the interval holds the truth, and its median width."""
    truth, low, high = np.array([(t, m.psnr_low_db, m.psnr_high_db) for t, m in pairs], float).T
    return share(((low <= truth) & (truth <= high)).tolist()), float(np.nanmedian(high - low))


def share(flags: list[bool]) -> str:
    return f"{100 * np.mean(flags):.0f} %"


def _accuracy(row: str, found: list[Estimated]) -> list[str]:
    blind = [(r.psnr_db, r.measured) for r in found]
    digested = [(r.psnr_db, r.with_digest) for r in found]
    holds, width = _intervals(blind)
    ratios = np.array([r.measured.watson_distance for r in found], float)
    ratios /= [r.watson_distance for r in found]
    return [
        row,
        str(len(found)),
        f"{mean_error(blind):.2f}",
        f"{mean_error([(r.psnr_db, r.from_full_sample) for r in found]):.2f}",
        f"{np.mean([abs(r.without_mark_db - r.psnr_db) for r in found]):.2f}",
        holds,
        f"{width:.1f}",
        f"{100 * np.nanmedian(np.abs(ratios - 1)):.0f} %",
        f"{mean_error(digested):.2f}",
        _intervals(digested)[0],
    ]


def _marks(row: str, found: list[Estimated]) -> list[str]:
    states = ("present", "unknown", "absent")
    return [
        row,
        *(share([r.measured.mark == state for r in found]) for state in states),
        *(share([r.with_wrong_key.mark == state for r in found]) for state in states),
    ]


def main() -> None:
    parser = command.parser(__doc__)
    parser.add_argument("--calibrate", action="store_true")
    arguments = parser.parse_args()
    if arguments.calibrate:
        calibration.calibrate(scenes(arguments.data, "calibrate"))
    rows = by_row(arguments.data, DEFAULT_STRENGTH)
    command.print_table(
        [
            *(
                "chain",
                "frames",
                "error, dB",
                "from a full sample",
                "without the mark",
                "interval holds",
                "width, dB",
            ),
            *("Watson error", "with digests, dB", "their interval holds"),
        ],
        [_accuracy(row, found) for row, found in rows.items()],
    )
    command.print_table(
        ["chain", "present", "unknown", "absent", "wrong key: present", "unknown", "absent"],
        [_marks(row, found) for row, found in rows.items()],
    )
    panels = {
        row: ([r.psnr_db for r in found], np.array([r.measured.psnr_db for r in found], float))
        for row, found in rows.items()
    }
    plots.scatter(panels, ("true PSNR, dB", "estimate"), arguments.out / "chain-accuracy.png")


if __name__ == "__main__":
    main()
