"""How well the changes that a chain makes on purpose are named, and left out of its figures."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from statistics import fmean

import numpy as np

from evaluation.command import on_all_cores, parser, print_table
from evaluation.data.changed_chains import CHAINS, SCORE_EVERY, Trial, trials
from markwatch_common.arrays import Floats
from markwatch_common.media.sources import open_source
from markwatch_receiver.engine.recording import Player
from markwatch_receiver.engine.results import Measured, SourceSummary
from markwatch_receiver.estimators.estimator import EstimateSettings
from markwatch_receiver.measurement import Measurement
from markwatch_sender.tapping.tap import Tap

_KEY = "evaluation"
_HEALTHY_VMAF, _RUINED_VMAF, _ALARM_VMAF = 60, 25, 33
_FAULTS = ("colour", "wrong_format", "wrong_content")


@dataclass(frozen=True)
class Outcome:
    trial: Trial
    seconds: list[tuple[float, float]]
    """The true VMAF of each, and the estimate by digests or else NaN."""
    psnr_errors: Floats
    chroma_error: float
    named: list[set[str]]
    """In each second, by most of its frames."""
    alarms: list[str]

    @property
    def vmaf_errors(self) -> list[float]:
        return [abs(true - found) for true, found in self.seconds if not math.isnan(found)]

    @property
    def expected(self) -> set[str]:
        return set(self.trial.chain.changes.split())

    @property
    def allowed(self) -> set[str]:
        return self.expected | ({"overlay"} if self.trial.chain.overlay != "null" else set())

    @property
    def has_false_alarm(self) -> bool:
        is_healthy = min(true for true, _ in self.seconds) > _HEALTHY_VMAF
        return any(is_healthy or alarm in _FAULTS for alarm in self.alarms)


def main() -> None:
    made = parser(__doc__)
    made.add_argument("--part", choices=("fit", "calibrate", "test"), default="test")
    made.add_argument("--each", action="store_true", help="also print every chain")
    arguments = made.parse_args()
    scenes = trials(arguments.data, arguments.out / "changes", arguments.part)
    outcomes = [one for some in on_all_cores(_outcomes, scenes) for one in some]
    for one in outcomes if arguments.each else ():
        seconds = " ".join(f"{true:.1f}:{found:.1f}" for true, found in one.seconds)
        print(
            one.trial.stream,
            seconds,
            f"{one.chroma_error:.2f}",
            *map(sorted, one.named),
            *one.alarms,
        )
    rows = [_row(c.name, [one for one in outcomes if one.trial.chain == c]) for c in CHAINS]
    for group in dict.fromkeys(chain.group for chain in CHAINS):
        rows.append(_row(f"all: {group}", [o for o in outcomes if o.trial.chain.group == group]))
    headings = ["chain", "seconds", "no figure", "VMAF", "PSNR", "chroma PSNR"]
    print_table([*headings, "changes missed", "wrongly named", "false alarms"], rows)
    ruined = [found for one in outcomes for true, found in one.seconds if true < _RUINED_VMAF]
    low = sum(found < _ALARM_VMAF for found in ruined)
    print(f"{low} of {len(ruined)} seconds under VMAF {_RUINED_VMAF} read under {_ALARM_VMAF}")


def _row(name: str, outcomes: Sequence[Outcome]) -> list[str]:
    seconds = sum(len(one.seconds) for one in outcomes)
    errors = [error for one in outcomes for error in one.vmaf_errors]
    return [
        name,
        str(seconds),
        str(seconds - len(errors)),
        _mean(errors),
        _mean(error for one in outcomes for error in one.psnr_errors),
        _mean(one.chroma_error for one in outcomes),
        str(sum(bool(one.expected - named) for one in outcomes for named in one.named)),
        str(sum(bool(named - one.allowed) for one in outcomes for named in one.named)),
        str(sum(one.has_false_alarm for one in outcomes)),
    ]


def _mean(errors: Iterable[float]) -> str:
    return f"{fmean([abs(one) for one in errors if not math.isnan(one)] or [math.nan]):.2f}"


def _outcomes(scene: list[Trial]) -> list[Outcome]:
    truths, found = [trial.truth() for trial in scene], []
    digests = {
        master: list(Tap(_KEY).digests(open_source(str(master)).frames, live=False))
        for master in {trial.master for trial in scene}
    }
    for trial, truth in zip(scene, truths, strict=True):
        player = Player(EstimateSettings(_KEY), digests[trial.master])
        *lines, summary = player.play([str(trial.stream)])
        assert isinstance(summary, SourceSummary)
        frames = [one.measurement for one in lines if isinstance(one, Measured) and one.measurement]
        step = round(len(frames) / len(truth["psnr_db"]))  # single fields come in pairs
        figures = partial(_figures, frames, step)
        halves = zip(
            *(np.array_split(one, 2) for one in (truth["vmaf"], figures("vmaf")[::SCORE_EVERY])),
            strict=True,
        )
        half = len(frames) // 2
        named = [
            [change for one in part for change in one.changes or ()]
            for part in (frames[:half], frames[half:])
        ]
        chroma_errors = figures("chroma_psnr_db") - truth["chroma_psnr_db"]
        found.append(
            Outcome(
                trial,
                [_known_means(*pair) for pair in halves],
                figures("psnr_db") - truth["psnr_db"],
                _known_means(np.zeros(len(chroma_errors)), chroma_errors)[1],
                [{one for one in part if part.count(one) > half / 2} for part in named],
                [incident.alarm for incident in summary.incidents],
            )
        )
    return found


def _figures(frames: Sequence[Measurement], step: int, name: str) -> Floats:
    values = [one.figure(name) if one.method == "digest" else None for one in frames]
    return np.asarray(np.array(values, float).reshape(-1, step).mean(1))


def _known_means(true: Floats, found: Floats) -> tuple[float, float]:
    """Over the frames that have a figure, if most do."""
    known = ~np.isnan(found)
    if known.mean() < 0.5:
        return float(true.mean()), math.nan
    return float(true[known].mean()), float(found[known].mean())


if __name__ == "__main__":
    main()
