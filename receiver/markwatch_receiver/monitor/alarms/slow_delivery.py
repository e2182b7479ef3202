"""An origin gives segments more slowly than they play, or its playlist is stale."""

from dataclasses import dataclass
from typing import Annotated

from msgspec import Meta

from markwatch_common.media.carriage import Fetching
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


@dataclass(frozen=True, kw_only=True)
class SlowDeliveryRule(Rule):
    hold_seconds: Seconds = 2.0
    ratio: Annotated[float, Meta(gt=0, le=100)] = 1.0
    """The time to fetch segments, over the time to play them, above which an origin is slow."""


class SlowDelivery(Alarm):
    name = "slow_delivery"
    rule = SlowDeliveryRule
    judges_carriage = True

    def see(self, frame: Seen, rules: Rules, *, raised: bool) -> Symptom:
        if frame.carriage is None:
            return NO_EVIDENCE
        return symptom_of(frame.carriage.fetching, rules)


def symptom_of(found: Fetching | None, rules: Rules) -> Symptom:
    if found is None:
        return CLEAR
    if found.is_stale:
        cause = f"the playlist has not grown for {found.playlist_age_seconds:.0f} s"
        return Symptom(True, hold_seconds=0, cause=cause)
    if found.ratio is None or found.ratio <= rules.of(SlowDeliveryRule).ratio:
        return CLEAR
    return Symptom(True, cause=f"segments take {found.ratio:.1f} times as long to fetch as to play")
