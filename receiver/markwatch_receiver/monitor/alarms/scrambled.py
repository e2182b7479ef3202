"""Video arrives, but it is encrypted."""

from dataclasses import dataclass

from markwatch_receiver.monitor.alarms.alarm import NoFrames, Rule, Seconds


@dataclass(frozen=True, kw_only=True)
class ScrambledRule(Rule):
    hold_seconds: Seconds = 1.0


class Scrambled(NoFrames):
    name = "scrambled"
    rule = ScrambledRule
