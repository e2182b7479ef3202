"""The record of one alarm, from its start to its end."""

from collections.abc import Mapping
from dataclasses import dataclass, field

WORSE = {"mos": min, "psnr_db": min, "watson_distance": max, "dmos": max, "vmaf": min}
"""The figures that an incident keeps, in the order of a report's columns."""


@dataclass(frozen=True)
class Acknowledgement:
    """An operator has seen the alarm."""

    time: float
    """In Unix seconds."""
    note: str


@dataclass(frozen=True, order=True)
class Note:
    time: float
    """In Unix seconds."""
    text: str


@dataclass(frozen=True, kw_only=True)
class Incident:
    """One state of an incident. A later state has the same `id`, and replaces this one."""

    id: str
    """32 hexadecimal digits, unique among all receivers."""
    stream: str
    alarm: str
    start_time_ns: int
    """When the fault began, which is a hold time before the alarm rose. On the engine's clock."""
    end_time_ns: int | None = None
    """When the fault ended, or the receiver stopped watching. None while the alarm is active."""
    interrupted: bool = False
    """Whether it ended only because the evidence did, so that the fault may have gone on."""
    met_planned_period: bool = False
    """Whether it was interrupted by a planned period that expects its alarm."""
    reason: str | None = None
    """Its cause in plain words, as last known."""
    acknowledgement: Acknowledgement | None = None
    """The latest."""
    notes: tuple[Note, ...] = ()
    """Oldest first, with those of its acknowledgements."""
    worst: Mapping[str, float] = field(default_factory=dict, hash=False)
    """Of each figure in `WORSE`, the worst of any frame, where known."""
    picture: bytes | None = field(default=None, repr=False)
    """A small JPEG of the fault. For `no_signal`, the last picture before it."""
