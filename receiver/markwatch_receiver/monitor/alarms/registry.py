"""Every alarm, in order of precedence: each hides those after it, of its own group."""

from markwatch_receiver.monitor.alarms import (
    bad_sound,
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
    slow_delivery,
    stutter,
    subtitles_lost,
    transport,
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
    stutter.Stutter,
    low_quality.LowQuality,
    colour.Colour,
    wrong_format.WrongFormat,
    mark_lost.MarkLost,
    silence.Silence,
    bad_sound.BadSound,
    lip_sync.OutOfSync,
    slow_delivery.SlowDelivery,
    transport.Transport,
    subtitles_lost.SubtitlesLost,
)
"""One of each name."""

SOUND_ALARMS: tuple[type[Alarm], ...] = (
    silence.Silence,
    bad_sound.BadSound,
    wrong_sound.WrongSound,
    lip_sync.OutOfSync,
)
