"""Every alarm, in order of precedence: each hides those after it."""

from markwatch_receiver.monitor.alarms import black, frozen, low_quality, mark_lost, no_signal
from markwatch_receiver.monitor.alarms.alarm import Alarm

ALARMS: tuple[type[Alarm], ...] = (
    no_signal.NoSignal,
    black.Black,
    frozen.Frozen,
    low_quality.LowQuality,
    mark_lost.MarkLost,
)
