"""What the alarms that judge every sound track have in common."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from markwatch_common.media.carriage import TrackName
from markwatch_receiver.monitor.alarms.alarm import Alarm, Rule, Rules, Seen, Symptom


@dataclass(frozen=True, kw_only=True)
class EachTrackRule(Rule):
    all_tracks: bool = True
    """Whether the tracks that were not chosen are judged too. Audio description never is."""


class EachTrack(Alarm):
    rule: ClassVar[type[EachTrackRule]]
    judges_sound = True

    def __init__(self) -> None:
        self._others: dict[TrackName, EachTrack] = {}
        self._had_signal = False

    @abstractmethod
    def see_track(self, frame: Seen, rules: Rules, *, raised: bool) -> Symptom:
        """Of `frame.sound` alone."""

    def see(self, frame: Seen, rules: Rules, *, raised: bool) -> Symptom:
        found = self.see_track(frame, rules, raised=raised)
        if frame.sound is None or not frame.sound.others:
            return found
        symptoms, known, self._others = [_named(found, frame.sound.track)], self._others, {}
        for sound in frame.sound.others if rules.of(self.rule).all_tracks else ():
            if (track := sound.track) is None or track.is_description:
                continue
            other = self._others[track] = known.get(track) or type(self)()
            other._had_signal |= any(block.peak_dbfs > -60 for block in sound.blocks)
            symptom = other.see_track(frame._replace(sound=sound), rules, raised=raised)
            if track.language or other._had_signal:  # spare tracks have no language, and are idle
                symptoms.append(_named(symptom, track))
        present = [one for one in symptoms if one.present]
        return min(present, key=lambda one: one.since or frame.now) if present else found


def _named(symptom: Symptom, track: TrackName | None) -> Symptom:
    return (
        symptom._replace(cause=f"{track}: {symptom.cause}") if track and symptom.cause else symptom
    )
