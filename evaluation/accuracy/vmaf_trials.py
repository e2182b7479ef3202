"""Measures the truth's chains as `markwatch measure` does, with digests and without."""

import subprocess
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import numpy as np

from evaluation.command import on_all_cores
from evaluation.data.encoders import RATE
from evaluation.data.scenes import Part
from evaluation.data.transmissions import Kind
from evaluation.data.truth import ScoredChain, chains
from markwatch_common.arrays import Floats
from markwatch_common.marks.digester import Digester
from markwatch_receiver.engine.recording import Player, measure_sources
from markwatch_receiver.estimators.estimator import EstimateSettings
from markwatch_receiver.measurement import Measurement

KEY = "evaluation"
AT_OWN_SIZE: tuple[Kind, ...] = ("single", "generations", "hidden", "jpeg")
"""The kinds that the picture alone is held to: it cannot show what size or scene it once was."""


@dataclass(frozen=True)
class Trial:
    """One second of one chain. The frames are by their number in the original."""

    chain: ScoredChain
    frames: dict[int, Measurement]

    def figures(self, name: str) -> Floats:
        return np.array([one.figure(name) for one in self.frames.values()], float)

    def mean(self, name: str) -> float:
        """Over the frames that have it."""
        values = self.figures(name)
        return float(np.nanmean(values)) if np.isfinite(values).any() else np.nan

    @property
    def true_vmaf(self) -> float:
        """Over the frames that have an estimate."""
        rated = [number for number, found in self.frames.items() if found.vmaf is not None]
        return float(self.chain.vmaf[rated].mean()) if rated else np.nan

    @property
    def true_psnr_db(self) -> Floats:
        return self.chain.psnr_db[list(self.frames)]


Way = Callable[[list[ScoredChain]], list[Trial]]


def by_original(cache: Path, part: Part) -> list[list[ScoredChain]]:
    return [list(group) for _, group in groupby(chains(cache, part), lambda c: c.original)]


def trials(way: Way, cache: Path, part: Part) -> list[Trial]:
    return [trial for some in on_all_cores(way, by_original(cache, part)) for trial in some]


def with_digests(group: list[ScoredChain]) -> list[Trial]:
    digester = Digester(KEY, run=1, marked=False)
    digests = [
        digester.digest(digester.sketch(luma), sequence=n, time_ns=0, frame_seconds=1 / RATE)
        for n, luma in enumerate(group[0].reference())
    ]
    settings = EstimateSettings(KEY)
    return [_trial(chain, Player(settings, digests), chain.stream) for chain in group]


def alone(group: list[ScoredChain]) -> list[Trial]:
    return [
        _trial(chain, Player(EstimateSettings()), chain.stream) for chain in _at_own_size(group)
    ]


def without_bitstream(group: list[ScoredChain]) -> list[Trial]:
    """As from a decoder's output, or a codec whose quantizers are not exported."""
    found = []
    for chain in _at_own_size(group):
        raw = chain.stream.with_suffix(".y4m")
        decode = ["ffmpeg", "-v", "error", "-y", "-i", str(chain.stream), "-strict", "-1", str(raw)]
        subprocess.run(decode, check=True)
        found.append(_trial(chain, Player(EstimateSettings()), raw))
        raw.unlink()
    return found


def _at_own_size(group: Sequence[ScoredChain]) -> list[ScoredChain]:
    return [chain for chain in group if chain.kind in AT_OWN_SIZE]


def _trial(chain: ScoredChain, player: Player, file: Path) -> Trial:
    lines = measure_sources([str(file)], player)
    frames = {
        round((line.time_seconds or 0) * RATE): line.measurement
        for line in lines
        if line.measurement
    }
    return Trial(chain, {n: found for n, found in frames.items() if n < len(chain.psnr_db)})
