"""The picture is the programme that the digests describe, and the sound is another's."""

from math import inf

from markwatch_receiver.monitor.alarms.alarm import CLEAR, Alarm, Rules, Seen, Symptom
from markwatch_receiver.monitor.alarms.lip_sync import UNKNOWN_SECONDS
from markwatch_receiver.monitor.alarms.wrong_content import WrongContent


class WrongSound(Alarm):
    name = WrongContent.name
    rule = WrongContent.rule
    judges_sound = True

    _wrong_at = -inf

    def see(self, frame: Seen, rules: Rules, *, raised: bool) -> Symptom:
        if frame.sound is None or frame.measurement.digest == "wrong_content":
            return CLEAR
        if (lip_sync := frame.sound.lip_sync).is_other_sound:
            self._wrong_at = frame.now
            return Symptom(True, cause=lip_sync.reason)
        is_open = lip_sync.seconds is None and frame.now - self._wrong_at < UNKNOWN_SECONDS
        return Symptom(None) if raised and is_open else CLEAR
