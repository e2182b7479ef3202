"""Fits `lim_mos` and `mos` to the viewers of LIVE's `fit` scenes."""

from dataclasses import asdict, dataclass

import numpy as np
from scipy.optimize import differential_evolution, least_squares
from scipy.stats import spearmanr

from evaluation import command
from evaluation.accuracy.trials import KEY
from evaluation.data import live_database
from markwatch_common.arrays import Floats
from markwatch_common.media.pictures.stills import decode_still
from markwatch_common.terms import DEFAULT_STRENGTH
from markwatch_receiver.estimators.features.evidence import Evidence
from markwatch_receiver.estimators.models.dmos import dmos
from markwatch_receiver.estimators.opinion import artifacts, lim, mos
from markwatch_receiver.estimators.whole_chain.estimate import whole_chain
from markwatch_sender.marking.embedding import mark_rgb

_RIDGE = 30.0
"""Draws the weights toward equal shares. The measures agree so well on one database that least
squares alone would choose among them by chance, and that choice would not hold elsewhere."""

# The scales are searched as logarithms. The bounds keep every artifact's score in use.
_LIM_BOUNDS = {
    "gamma": (0.1, 4.0),
    "blur_gamma": (0.02, 0.2),
    "edge_threshold": (10.0, 60.0),
    "measure_power": (0.15, 1.0),
    "step_scale": (1.0, 60.0),
    "edge_scale": (3.0, 60.0),
    "slope_scale": (0.5, 4.0),
}


@dataclass(frozen=True)
class Observed:
    features: dict[str, float]
    observation: artifacts.Observation
    marked_features: dict[str, float]
    chain_dmos: float
    """By the mark, had the picture carried one; 0 where it cannot be read."""


def observe(row: live_database.Row) -> Observed:
    evidence = Evidence(decode_still(row.shown(row.source())).luma, None)
    marked = Evidence(decode_still(row.shown(mark_rgb(row.source(), KEY))).luma, KEY)
    whole = whole_chain(marked, KEY, DEFAULT_STRENGTH, None, None)
    chain = whole.prediction if whole.mark == "present" else None
    return Observed(
        mos.features(evidence),
        artifacts.observe(evidence.luma, evidence.histogram, evidence.sample),
        mos.features(marked),
        dmos(chain.watson_distance, "watson") if chain else 0,
    )


def fit_lim(observations: list[artifacts.Observation], viewers: Floats) -> lim.Choices:
    """`viewers` are DMOS. The outer search is over the artifacts' parameters; for each, the
    combination is a least-squares fit."""

    def complete(logs: Floats) -> tuple[lim.Choices, float]:
        outer = dict(zip(_LIM_BOUNDS, np.exp(logs).round(4).tolist(), strict=True))
        partial = lim.Choices(**outer, alpha=0, beta=0, gain=0, offset=0)
        scores = [lim.artifact_scores(seen, partial) for seen in observations]

        def choices(inner: Floats) -> lim.Choices:
            return lim.Choices(
                **outer,
                **dict(zip(("alpha", "beta", "gain", "offset"), inner.tolist(), strict=True)),
            )

        def errors(inner: Floats) -> Floats:
            chosen = choices(inner)
            opinions: Floats = np.array([lim.opinion(s, chosen) for s in scores])
            return opinions - (5 - viewers / 25)

        bounds = ([-50, -50, 0.01, -50], [0, 0, 20, 50])
        best = least_squares(errors, [-5, -2, 1, 3], bounds=bounds, max_nfev=20)
        return choices(best.x.round(4)), best.cost

    bounds = np.log(list(_LIM_BOUNDS.values())).tolist()
    found = differential_evolution(
        lambda logs: complete(logs)[1], bounds, popsize=6, maxiter=18, seed=0, polish=False
    )
    return complete(found.x)[0]


def fit_weights(features: Floats, viewers: Floats) -> tuple[Floats, float]:
    mean, spread = features.mean(axis=0), features.std(axis=0)
    standard = (features - mean) / spread

    def errors(values: Floats) -> Floats:
        weights = values[1:]
        misfit = mos.picture_dmos(standard @ weights + values[0]) - viewers
        return np.append(misfit, _RIDGE * (weights - weights.mean()))

    count = features.shape[1]
    best = least_squares(errors, [0] + [0.3] * count, bounds=([-9] + [0] * count, 9)).x
    weights = best[1:] / spread
    return weights, float(best[0] - mean @ weights)


def fit_mos(rows: list[live_database.Row], seen: list[Observed], viewers: Floats) -> None:
    features = np.array([list(s.features.values()) for s in seen])
    held_out = np.empty(len(rows))
    for scene in {row.reference for row in rows}:
        out = np.array([row.reference == scene for row in rows])
        weights, offset = fit_weights(features[~out], viewers[~out])
        held_out[out] = features[out] @ weights + offset
    for codec in ("jpeg", "jp2k"):
        of_codec = np.array([row.codec == codec for row in rows])
        rank = spearmanr(held_out[of_codec], viewers[of_codec]).statistic
        print(f"mos, {codec}, leaving one scene out at a time: rank correlation {rank:.3f}")

    weights, offset = fit_weights(features, viewers)
    marked = mos.picture_dmos(
        np.array([list(s.marked_features.values()) for s in seen]) @ weights + offset
    )
    chain = np.array([s.chain_dmos for s in seen])
    trust = least_squares(
        lambda t: mos.with_chain(marked, chain, t[0]) - viewers, 0.5, bounds=(0, 1)
    )
    command.save_parameters(
        "mos",
        {
            "weights": dict(zip(seen[0].features, weights.round(5).tolist(), strict=True)),
            "offset": round(offset, 5),
            "trust": round(float(trust.x[0]), 3),
        },
    )


def main() -> None:
    data = command.parser(__doc__).parse_args().data
    rows = [row for row in live_database.rows(data) if row.split == "fit"]
    seen = command.on_all_cores(observe, rows)
    viewers = np.array([row.dmos for row in rows])
    fit_mos(rows, seen, viewers)
    # The paper's artifacts are those of block coding.
    of_jpeg = [n for n, row in enumerate(rows) if row.codec == "jpeg"]
    choices = fit_lim([seen[n].observation for n in of_jpeg], viewers[of_jpeg])
    command.save_parameters("lim", asdict(choices))


if __name__ == "__main__":
    main()
