"""Repeats the experiments of Brandão and Queluz on LIVE. With --fit, fits equation 16 first."""

from pathlib import Path

import numpy as np
from scipy.optimize import least_squares
from scipy.stats import pearsonr, spearmanr

from evaluation import command
from evaluation.accuracy import plots
from evaluation.data import live_database, material
from markwatch_common.maths.colour import luma_of
from markwatch_common.maths.dct import block_dct
from markwatch_common.maths.watson import watson_distance
from markwatch_common.media.pictures.jpeg import decode_jpeg
from markwatch_common.terms import DEFAULT_STRENGTH, Method
from markwatch_receiver.estimators.estimator import EstimateSettings
from markwatch_receiver.estimators.models.dmos import dmos, logistic
from markwatch_receiver.estimators.pipeline import estimate
from markwatch_sender.marking.embedding import mark_rgb

KEY = "evaluation"
PAPER_STRENGTH = 0.5
STRENGTHS = (PAPER_STRENGTH, DEFAULT_STRENGTH)
WRONG_KEYS = 10


def psnr_pairs(job: tuple[Path, float]) -> list[tuple[float, float | None]]:
    """The truth and the estimate at quality 10, 20, … 100."""
    path, strength = job
    marked = mark_rgb(material.read_rgb(path), KEY, strength)
    settings = EstimateSettings(KEY, strength, Method.LAPLACE)
    return [
        (
            material.true_psnr(luma_of(marked), material.decoded_luma(jpeg)),
            estimate(decode_jpeg(jpeg), settings).psnr_db,
        )
        for jpeg in (material.jpeg(marked, quality) for quality in range(10, 101, 10))
    ]


def distance(job: tuple[live_database.Row, float]) -> float | None:
    row, strength = job
    jpeg = material.jpeg(mark_rgb(row.source(), KEY, strength), row.jpeg_quality)
    return estimate(
        decode_jpeg(jpeg), EstimateSettings(KEY, strength, Method.LAPLACE)
    ).watson_distance


def sightings(job: tuple[Path, float]) -> list[bool]:
    """Whether the mark is `present` at quality 50: with its own key, then with wrong ones."""
    path, strength = job
    picture = decode_jpeg(material.jpeg(mark_rgb(material.read_rgb(path), KEY, strength), 50))
    keys = [KEY, *(f"wrong {number}" for number in range(WRONG_KEYS))]
    return [
        estimate(picture, EstimateSettings(key, strength, Method.LAPLACE)).mark == "present"
        for key in keys
    ]


def true_distance(job: tuple[live_database.Row, float]) -> float | None:
    row, strength = job
    marked = mark_rgb(row.source(), KEY, strength)
    received = material.decoded_luma(material.jpeg(marked, row.jpeg_quality))
    return watson_distance(block_dct(luma_of(marked)), block_dct(received))


def fitted_theta(distances: list[float | None], viewers: list[float]) -> list[float]:
    known = np.array(distances, float)
    # Unbounded, the best logistic runs off toward a plain exponential with huge parameters.
    solution = least_squares(
        lambda theta: logistic(known, theta) - viewers,
        [-20, 130, -1, 1],
        bounds=([-400, 0, -10, -10], [0, 600, 0, 10]),
    )
    theta: list[float] = solution.x.round(5).tolist()
    return theta


def fit(rows: list[live_database.Row]) -> None:
    jobs = [(row, strength) for strength in STRENGTHS for row in rows if row.split == "fit"]
    viewers = [row.dmos for row, _ in jobs]
    scales = {"laplace": distance, "watson": true_distance}
    command.save_parameters(
        "dmos",
        {
            scale: fitted_theta(command.on_all_cores(work, jobs), viewers)
            for scale, work in scales.items()
        },
    )


def main() -> None:
    parser = command.parser(__doc__)
    parser.add_argument("--fit", action="store_true")
    arguments = parser.parse_args()
    rows = [row for row in live_database.rows(arguments.data) if row.codec == "jpeg"]
    if arguments.fit:
        fit(rows)

    tested = [row for row in rows if row.split == "test"]
    viewers = [row.dmos for row in tested]
    table, psnr_panels, dmos_panels = [], {}, {}
    for strength in STRENGTHS:
        scenes = [(path, strength) for path in live_database.references(arguments.data)]
        truth, guess = np.array(command.on_all_cores(psnr_pairs, scenes), float).reshape(-1, 2).T
        distances = command.on_all_cores(distance, [(row, strength) for row in tested])
        scores = [dmos(value, "laplace") for value in np.array(distances, float)]
        seen = np.array(command.on_all_cores(sightings, scenes))
        psnr_panels[f"strength {strength}"] = truth, guess
        dmos_panels[f"strength {strength}"] = viewers, scores
        table.append(
            [
                str(strength),
                f"{np.abs(truth - guess).mean():.2f}",
                f"{pearsonr(truth, guess).statistic:.3f}",
                f"{pearsonr(viewers, scores).statistic:.3f}",
                f"{spearmanr(viewers, scores).statistic:.3f}",
                f"{seen[:, 0].sum()} of {len(seen)}",
                f"{seen[:, 1:].sum()} of {seen[:, 1:].size}",
            ]
        )
    headings = ["strength", "PSNR error, dB", "PSNR r", "DMOS r", "DMOS rank correlation"]
    command.print_table([*headings, "present", "present with a wrong key"], table)
    plots.scatter(psnr_panels, ("true PSNR, dB", "estimate"), arguments.out / "laplace-psnr.png")
    plots.scatter(dmos_panels, ("viewers' DMOS", "estimate"), arguments.out / "laplace-dmos.png")


if __name__ == "__main__":
    main()
