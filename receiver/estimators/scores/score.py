"""What a score is given, and what it must give back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from common.picture import Picture
from receiver.estimators.evidence import Evidence
from receiver.figure import Figure
from receiver.measurement import Measurement, ScoreValue


@dataclass(frozen=True)
class Subject:
    picture: Picture
    evidence: Evidence
    losses: Measurement
    """The estimated PSNR and Watson distance, and the state of the mark."""


@dataclass(frozen=True)
class Score:
    fields: tuple[str, ...]
    """Its names in the JSON and on a Measurement."""
    compute: Callable[[Subject], Mapping[str, ScoreValue]]
    """A field that it leaves out is null."""
    figures: tuple[Figure, ...]
    """Its numbers, for tables, gauges and the history."""
