"""No picture arrives, or none that can be decoded."""

from dataclasses import dataclass
from typing import Annotated

from msgspec import Meta

from markwatch_receiver.monitor.alarms.alarm import (
    CLEAR,
    Alarm,
    Rule,
    Rules,
    Seen,
    Symptom,
)


@dataclass(frozen=True, kw_only=True)
class NoSignalRule(Rule):
    missed_frames: Annotated[int, Meta(ge=0, le=1000)] = 3
    """A slow stream must also have been silent for this many of its usual gaps."""


class NoSignal(Alarm):
    name = "no_signal"
    rule = NoSignalRule
    needs_frames = False

    def see(self, frame: Seen, rules: Rules, *, raised: bool) -> Symptom:
        return CLEAR
