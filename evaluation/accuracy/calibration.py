"""Sets the intervals' widths on scenes that no network was fitted to (split conformal).

A network's own interval is too narrow for new scenes. For each kind of estimate this finds the
stretch that holds the truth often enough on the hardest chain that gives that kind.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from evaluation import command
from evaluation.accuracy import trials
from evaluation.data import material
from evaluation.data.scenes import Scenes
from markwatch_common.marks.key import mark_bits
from markwatch_common.media.picture import Picture
from markwatch_common.terms import DEFAULT_STRENGTH
from markwatch_receiver.estimators.features.evidence import Evidence
from markwatch_receiver.estimators.last_hop import laplace
from markwatch_receiver.estimators.last_hop import model as jpeg_model
from markwatch_receiver.estimators.last_hop.coefficients import read_quantized
from markwatch_receiver.estimators.models.prediction import Outputs, half_widths
from markwatch_receiver.estimators.whole_chain.detection import read_mark
from markwatch_receiver.estimators.whole_chain.model import ChainModel, hints

_LEVEL = 0.92
"""A little over 90 %, since these scenes are few and their frames are alike."""
_FEWEST = 30
"""A chain with fewer estimates of a kind is too few to calibrate it on."""


def _stretch_needed(outputs: Outputs, truth: float) -> float:
    error = truth - min(float(outputs.psnr_db), 60)
    below, above = half_widths(outputs)
    return max(error / above, -error / below)


def _misses(
    row: str, picture: Picture, truth: float, strength: float
) -> Iterator[tuple[str, float]]:
    """For each kind of estimate: the stretch that it needed or, for `laplace`, its error."""
    evidence = Evidence(picture.luma, trials.KEY)
    quantized = read_quantized(picture.jpeg) if picture.jpeg else None
    steps = quantized.steps if quantized else None
    reading = read_mark(evidence, trials.KEY, strength, steps)
    if quantized is None or row not in trials.ONE_JPEG:
        chain = ChainModel(evidence, strength, hints(steps, picture.coding))
        kind = (
            f"{'mark' if reading.present else 'picture'} {'video' if picture.coding else 'still'}"
        )
        yield kind, _stretch_needed(chain.with_mark(reading.survival), truth)
        yield "picture alone", _stretch_needed(chain.without_mark()[0], truth)
        return
    values = quantized.values.reshape(-1, 64)
    sampled, known = values[evidence.sample.indices], strength if reading.present else None
    yield (
        "jpeg",
        _stretch_needed(jpeg_model.outputs_for(evidence, sampled, quantized.steps, known), truth),
    )
    mark = laplace.Mark(mark_bits(trials.KEY, *quantized.values.shape[:2]), strength)
    yield "laplace marked", truth - laplace.estimate(values, quantized.steps, mark)[0]
    yield "laplace", truth - laplace.estimate(values, quantized.steps, None)[0]


def misses(job: trials.Experiment) -> list[tuple[str, str, float]]:
    return [
        (kind, run.row, miss)
        for run in job.runs()
        for reference, picture, received in run.frames()
        for kind, miss in _misses(
            run.row, picture, material.true_psnr(reference, received), job.strength
        )
    ]


def calibrate(scenes: Scenes) -> None:
    found: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for some in command.on_all_cores(misses, trials.jobs(scenes, DEFAULT_STRENGTH, repeats=2)):
        for kind, row, miss in some:
            found[kind][row if row in trials.ONE_JPEG else row.partition(":")[0]].append(miss)
    widths: dict[str, float | list[float]] = {}
    for kind, rows in sorted(found.items()):
        groups = [np.concatenate(list(rows.values()))]
        groups += [np.array(row) for row in rows.values() if len(row) >= _FEWEST]
        if kind == "picture alone":  # only a safeguard beside another interval
            groups = groups[:1]
        if kind.startswith("laplace"):
            tail = (1 - _LEVEL) / 2
            below = max(-np.quantile(group, tail) for group in groups)
            above = max(np.quantile(group, 1 - tail) for group in groups)
            widths[kind] = [round(max(float(arm), 0.1), 3) for arm in (below, above)]
        else:
            widths[kind] = round(max(float(np.quantile(group, _LEVEL)) for group in groups), 3)
    command.save_parameters("intervals", widths)
