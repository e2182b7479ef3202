"""Every alarm, in order of precedence: each hides those after it, of picture or of sound."""

from markwatch_receiver.monitor.alarms import (
    black,
    colour,
    damaged,
    frozen,
    lip_sync,
    low_quality,
    mark_lost,
    no_signal,
    scrambled,
    silence,
    wrong_content,
    wrong_format,
    wrong_sound,
)
from markwatch_receiver.monitor.alarms.alarm import Alarm

ALARMS: tuple[type[Alarm], ...] = (
    no_signal.NoSignal,
    scrambled.Scrambled,
    black.Black,
    frozen.Frozen,
    damaged.Damaged,
    wrong_content.WrongContent,
    low_quality.LowQuality,
    colour.Colour,
    wrong_format.WrongFormat,
    mark_lost.MarkLost,
    silence.Silence,
    lip_sync.OutOfSync,
)
"""One of each name."""

SOUND_ALARMS: tuple[type[Alarm], ...] = (
    silence.Silence,
    wrong_sound.WrongSound,
    lip_sync.OutOfSync,
)
