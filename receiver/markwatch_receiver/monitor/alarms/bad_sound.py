"""A channel is dead or inverted, or the sound drops out or clips."""

from dataclasses import dataclass

from markwatch_receiver.monitor.alarms.alarm import (
    CLEAR,
    NO_EVIDENCE,
    Rules,
    Seconds,
    Seen,
    Symptom,
)
from markwatch_receiver.monitor.alarms.each_track import EachTrack, EachTrackRule


@dataclass(frozen=True, kw_only=True)
class BadSoundRule(EachTrackRule):
    hold_seconds: Seconds = 4.0  # longer than the 3 s over which one blemish counts


class BadSound(EachTrack):
    name = "bad_sound"
    rule = BadSoundRule

    _was_compared = False

    def see_track(self, frame: Seen, rules: Rules, *, raised: bool) -> Symptom:
        if (sound := frame.sound) is None:
            return CLEAR
        if sound.fault is not None:
            self._was_compared = sound.is_compared
            return Symptom(True, cause=sound.fault.value)
        return NO_EVIDENCE if raised and self._was_compared and not sound.is_compared else CLEAR
