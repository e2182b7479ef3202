"""No picture arrives, or none that can be decoded."""

from dataclasses import dataclass
from typing import Annotated

from msgspec import Meta

from markwatch_receiver.monitor.alarms.alarm import NoFrames, Rule


@dataclass(frozen=True, kw_only=True)
class NoSignalRule(Rule):
    missed_frames: Annotated[int, Meta(ge=0, le=1000)] = 3
    """A slow stream must also have been silent for this many of its usual gaps."""


class NoSignal(NoFrames):
    name = "no_signal"
    rule = NoSignalRule
