"""The sound is silent, or has stopped."""

from dataclasses import dataclass
from math import inf
from typing import Annotated

from msgspec import Meta

from markwatch_receiver.monitor.alarms.alarm import (
    CLEAR,
    Rules,
    Seconds,
    Seen,
    Symptom,
)
from markwatch_receiver.monitor.alarms.each_track import EachTrack, EachTrackRule

_LATEST_SECONDS = 2.0  # by which healthy sound is read after its picture


@dataclass(frozen=True, kw_only=True)
class SilenceRule(EachTrackRule):
    hold_seconds: Seconds = 10.0
    level_dbfs: Annotated[float, Meta(ge=-119, le=0)] = -60.0
    stopped_seconds: Seconds = 5.0
    """The hold time where no sound comes at all, if it is the shorter."""
    required: bool = False
    """Whether a stream that never had sound is at fault."""


class Silence(EachTrack):
    name = "silence"
    rule = SilenceRule

    _since: float | None = None
    _quiet_seconds = 0.0

    def see_track(self, frame: Seen, rules: Rules, *, raised: bool) -> Symptom:
        rule, sound = rules.of(SilenceRule), frame.sound
        if not (rule.required or (sound and sound.is_expected)):
            return CLEAR
        if sound is None:
            return Symptom(True, cause="this kind of source has no sound")
        for block in sound.blocks:
            if block.peak_dbfs >= rule.level_dbfs:
                self._since, self._quiet_seconds = None, 0.0
                continue
            self._quiet_seconds += block.length_seconds
            if self._since is None:
                self._since = frame.now - (sound.time_seconds - max(block.start_seconds, 0))
        if sound.absent_seconds > _LATEST_SECONDS:
            self._since = frame.now - sound.absent_seconds if self._since is None else self._since
            hold = rule.stopped_seconds if sound.absent_seconds >= rule.stopped_seconds else inf
            cause = sound.reason or "the sound has stopped"
            return Symptom(True, since=self._since, hold_seconds=hold, cause=cause)
        # A pause in speech must not keep the alarm from clearing.
        is_a_pause = self._quiet_seconds < min(rule.hold_seconds - 0.05, 0.75 * rule.clear_seconds)
        if self._since is None or (raised and is_a_pause):
            return CLEAR
        return Symptom(
            True,
            conclusive=self._quiet_seconds >= rule.hold_seconds - 0.05,
            since=self._since,
            cause=f"every channel is under {rule.level_dbfs:g} dBFS",
        )
