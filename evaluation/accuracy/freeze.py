"""How often a freeze ahead of an encoder raises `frozen`, and how often a quiet scene does."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import median

from evaluation.command import on_all_cores, parser, print_table
from evaluation.data.freezes import CODECS, FREEZE_SECONDS, KINDS, SCENES, Coded, codings
from markwatch_common.media.sources import open_source
from markwatch_common.runtime.clock import HeldClock
from markwatch_common.terms import Effort
from markwatch_receiver.engine.recording import Player
from markwatch_receiver.engine.results import SourceSummary
from markwatch_receiver.estimators.estimator import EstimateSettings
from markwatch_receiver.inputs.signature import signature_of
from markwatch_receiver.measurement import Measurement
from markwatch_receiver.monitor.alarms.alarm import Rules
from markwatch_receiver.monitor.alarms.frozen import Frozen, FrozenRule
from markwatch_receiver.monitor.incident import Incident
from markwatch_receiver.monitor.judge import Judge
from markwatch_receiver.monitor.picture_check import PictureChecker
from markwatch_receiver.monitor.summary import Reading

_RULES = {"by default": FrozenRule(), "coding_noise = 0": FrozenRule(coding_noise=0)}
_LIGHT = "effort light"

_Starts = dict[str, list[float]]
"""For each rule, when each incident began."""


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--scenes", choices=SCENES, default="test")
    given = arguments.parse_args()
    (folder := given.out / "freezes").mkdir(parents=True, exist_ok=True)
    scenes = [codings(given.data / name, n) for n, name in enumerate(SCENES[given.scenes])]
    results: dict[tuple[str, str], list[_Starts]] = defaultdict(list)
    for scene, found in zip(scenes, on_all_cores(partial(_of_scene, folder), scenes), strict=True):
        for coded, starts in zip(scene, found, strict=True):
            results[coded.kind, coded.codec].append(starts)
    print_table(["clips with an alarm", "rule", *CODECS], _rows(results))
    caught = [
        one["by default"]
        for codec in CODECS
        for one in results["frozen", codec]
        if one["by default"]
    ]
    lags = [starts[0] - FREEZE_SECONDS[0] for starts in caught]
    print(f"the start is late by {median(lags):.2f} s in the median, and {max(lags):.2f} s at most")
    print(f"{sum(len(starts) > 1 for starts in caught)} freezes gave more than one incident")
    for path in [
        *sorted(given.data.glob("broadcast/*.ts")),
        *sorted(given.data.glob("clips/talk*")),
    ]:
        starts = _starts(path)
        print(f"{path.name}: {len(starts['by default'])} incidents, {len(starts[_LIGHT])} at light")


def _rows(results: dict[tuple[str, str], list[_Starts]]) -> Iterator[list[str]]:
    for kind in KINDS:
        for rule in (*_RULES, _LIGHT):
            clips = [results[kind, codec] for codec in CODECS]
            yield [kind, rule, *(f"{sum(bool(x[rule]) for x in of)} of {len(of)}" for of in clips)]


def _of_scene(folder: Path, scene: list[Coded]) -> list[_Starts]:
    return [_starts(coded.make(folder)) for coded in scene]


def _starts(path: Path) -> _Starts:
    clock = HeldClock()
    told: dict[str, list[Incident]] = {name: [] for name in _RULES}
    rules = {name: Rules((rule,)) for name, rule in _RULES.items()}
    judges = [Judge("", own, clock, told[name].append) for name, own in rules.items()]
    checkers = [PictureChecker() for _ in judges]
    for frame in open_source(str(path)).frames:
        picture, clock.seconds = frame.decode(), frame.time_seconds
        found = Measurement(width=picture.width, height=picture.height)
        for judge, checker, own in zip(judges, checkers, rules.values(), strict=True):
            check = checker.check(clock.seconds, signature_of(picture), own)
            judge.see(clock.seconds, Reading(found, check=check))
    *_, summary = Player(EstimateSettings(), effort=Effort.LIGHT).play([str(path)])
    assert isinstance(summary, SourceSummary)
    told[_LIGHT] = list(summary.incidents)
    return {
        name: sorted({one.start_time_ns / 1e9 for one in incidents if one.alarm == Frozen.name})
        for name, incidents in told.items()
    }


if __name__ == "__main__":
    main()
