"""The picture is the programme that the digests describe, and the sound is another's."""

from markwatch_receiver.monitor.alarms.alarm import CLEAR, NO_EVIDENCE, Alarm, Rules, Seen, Symptom
from markwatch_receiver.monitor.alarms.wrong_content import WrongContent


class WrongSound(Alarm):
    name = WrongContent.name
    rule = WrongContent.rule
    judges_sound = True

    def see(self, frame: Seen, rules: Rules, *, raised: bool) -> Symptom:
        if frame.sound is None or frame.measurement.digest == "wrong_content":
            return CLEAR
        if (lip_sync := frame.sound.lip_sync).is_other_sound:
            return Symptom(True, cause=lip_sync.reason)
        return NO_EVIDENCE if raised and lip_sync.seconds is None else CLEAR
