"""Every alarm, in order of precedence: each hides those after it."""

from markwatch_receiver.monitor.alarms import (
    black,
    damaged,
    frozen,
    low_quality,
    mark_lost,
    no_signal,
    scrambled,
    wrong_content,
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
    mark_lost.MarkLost,
)
