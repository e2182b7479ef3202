"""Measures the beaconed chains as `markwatch measure --key` does."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from evaluation.command import on_all_cores
from evaluation.data.beaconed import FIRST_JUDGED, KEY, RATE, BeaconedChain, BeaconedClip
from markwatch_common.arrays import Floats
from markwatch_receiver.engine.recording import Player
from markwatch_receiver.engine.results import Measured, SourceSummary
from markwatch_receiver.estimators.estimator import EstimateSettings
from markwatch_receiver.measurement import Measurement


@dataclass(frozen=True)
class BeaconTrial:
    chain: BeaconedChain
    frames: list[Measurement]
    """Those that are judged."""
    alarms: list[str]

    def figures(self, name: str) -> Floats:
        return np.array([one.figure(name) for one in self.frames], float)

    def seconds(self, name: str) -> Floats:
        means: Floats = self.figures(name).reshape(-1, RATE).mean(axis=1)
        return means


def measured(stream: Path, key: str = KEY) -> tuple[list[Measurement], SourceSummary]:
    *lines, summary = Player(EstimateSettings(key)).play([str(stream)])
    assert isinstance(summary, SourceSummary)
    return [m for line in lines if isinstance(line, Measured) and (m := line.measurement)], summary


def trials(clips: list[BeaconedClip]) -> list[BeaconTrial]:
    return on_all_cores(_trial, [chain for clip in clips for chain in clip.chains])


def _trial(chain: BeaconedChain) -> BeaconTrial:
    frames, summary = measured(chain.stream)
    return BeaconTrial(chain, frames[FIRST_JUDGED:], [one.alarm for one in summary.incidents])
