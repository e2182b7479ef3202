"""When each alarm rises and clears. The fields' names are those of the configuration file."""

from dataclasses import dataclass
from typing import Annotated, TypeAlias

from msgspec import Meta

from receiver.monitor.incident import Alarm

_Seconds: TypeAlias = Annotated[float, Meta(ge=0, le=86_400)]
_Share: TypeAlias = Annotated[float, Meta(ge=0, le=1)]
_Mos: TypeAlias = Annotated[float, Meta(ge=0, le=5)]
_Decibels: TypeAlias = Annotated[float, Meta(ge=0, le=60)]


@dataclass(frozen=True, kw_only=True)
class Rule:
    enabled: bool = True
    hold_seconds: _Seconds = 5.0
    """How long the fault must last before the alarm rises."""
    clear_seconds: _Seconds = 2.0
    """How long it must be gone before the alarm clears."""


@dataclass(frozen=True, kw_only=True)
class NoSignalRule(Rule):
    missed_frames: Annotated[int, Meta(ge=0, le=1000)] = 3
    """A slow stream must also have been silent for this many of its usual gaps."""


@dataclass(frozen=True, kw_only=True)
class BlackRule(Rule):
    """The defaults are those of ffmpeg's blackdetect."""

    hold_seconds: _Seconds = 2.0
    level: _Share = 0.10
    share: _Share = 0.98
    share_margin: _Share = 0.01


@dataclass(frozen=True, kw_only=True)
class FrozenRule(Rule):
    """The defaults are those of ffmpeg's freezedetect."""

    hold_seconds: _Seconds = 2.0
    clear_seconds: _Seconds = 3.0  # over the hold time, so that one new picture clears nothing
    difference: _Share = 0.001


@dataclass(frozen=True, kw_only=True)
class LowQualityRule(Rule):
    clear_seconds: _Seconds = 3.0
    mos: _Mos = 2.5
    psnr_db: _Decibels = 26.0
    mos_margin: _Mos = 0.2
    psnr_margin_db: _Decibels = 1.0


@dataclass(frozen=True, kw_only=True)
class MarkLostRule(Rule):
    share: _Share = 0.2
    """Of the frames of the hold time, those whose mark must be `absent`."""


@dataclass(frozen=True, kw_only=True)
class Rules:
    no_signal: NoSignalRule = NoSignalRule()
    black: BlackRule = BlackRule()
    frozen: FrozenRule = FrozenRule()
    low_quality: LowQualityRule = LowQualityRule()
    mark_lost: MarkLostRule = MarkLostRule()

    def of(self, alarm: Alarm) -> Rule:
        rule: Rule = getattr(self, alarm.value)
        return rule
