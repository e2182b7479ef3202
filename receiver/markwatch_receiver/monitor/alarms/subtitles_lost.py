"""Subtitles that the stream had, or must have, have stopped."""

from dataclasses import dataclass

from markwatch_receiver.monitor.alarms.alarm import (
    CLEAR,
    NO_EVIDENCE,
    Alarm,
    Rule,
    Rules,
    Seconds,
    Seen,
    Symptom,
)
from markwatch_receiver.monitor.reasons import duration


@dataclass(frozen=True, kw_only=True)
class SubtitlesLostRule(Rule):
    silent_seconds: Seconds = 0.0
    """For how long a track may carry no text. 0 is for ever."""
    required: bool = False
    """Whether a stream that has no subtitles, teletext or captions is at fault."""


class SubtitlesLost(Alarm):
    name = "subtitles_lost"
    rule = SubtitlesLostRule
    judges_carriage = True

    def see(self, frame: Seen, rules: Rules, *, raised: bool) -> Symptom:
        if frame.carriage is None or frame.measurement._is_in_break:
            return NO_EVIDENCE
        rule, tracks = rules.of(SubtitlesLostRule), frame.carriage.texts
        if rule.required and not tracks:
            return Symptom(True, cause="the stream has no subtitles, teletext or captions")
        # A track that has only moved to another PID is still there.
        present = {one.name._replace(pid=None) for one in tracks if not one.has_left}
        for track in tracks:
            if track.name._replace(pid=None) not in present:
                return Symptom(True, cause=f"{track.name} left the stream")
            if 0 < rule.silent_seconds < track.silent_seconds and not track.has_left:
                cause = f"{track.name} had no text for {duration(track.silent_seconds)}"
                return Symptom(True, hold_seconds=0, cause=cause)
        return CLEAR
