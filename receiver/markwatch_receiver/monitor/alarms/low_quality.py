"""The estimated quality is under its level."""

from collections import deque
from dataclasses import dataclass
from statistics import fmean
from typing import Annotated, TypeAlias

from msgspec import Meta

from markwatch_receiver.monitor.alarms.alarm import (
    Alarm,
    Rule,
    Rules,
    Seconds,
    Seen,
    Symptom,
)
from markwatch_receiver.monitor.alarms.mark_lost import MarkLost
from markwatch_receiver.monitor.window import MEAN_SECONDS

_Mos: TypeAlias = Annotated[float, Meta(ge=0, le=5)]
_Decibels: TypeAlias = Annotated[float, Meta(ge=0, le=60)]


@dataclass(frozen=True, kw_only=True)
class LowQualityRule(Rule):
    clear_seconds: Seconds = 3.0
    mos: _Mos = 2.5
    psnr_db: _Decibels = 26.0
    mos_margin: _Mos = 0.2
    psnr_margin_db: _Decibels = 1.0


class LowQuality(Alarm):
    name = "low_quality"
    rule = LowQualityRule

    def __init__(self) -> None:
        self._recent: deque[tuple[float, tuple[float | None, ...]]] = deque()
        self._mark = MarkLost()

    def see(self, frame: Seen, rules: Rules, *, raised: bool) -> Symptom:
        found, psnr_db = frame.measurement, frame.measurement.psnr_db
        self._mark.see(frame, rules, raised=False)
        if found.method == "picture" and self._mark.is_foreign(frame.now):
            # That estimate supposes that damage wiped the mark out, and not another key.
            psnr_db = found.last_hop_psnr_db
        rule = rules.of(LowQualityRule)
        poor, poor_now = self._poor(frame.now, (found.mos, psnr_db), rule, raised=raised)
        return Symptom(poor, conclusive=poor_now, brewing=poor or poor_now)

    def _poor(
        self, now: float, figures: tuple[float | None, ...], rule: LowQualityRule, *, raised: bool
    ) -> tuple[bool, bool]:
        """Whether MOS or PSNR is too low in the mean of the last second, and in this frame."""
        self._recent.append((now, figures))
        while self._recent[0][0] <= now - MEAN_SECONDS:
            self._recent.popleft()
        limits = (rule.mos + rule.mos_margin * raised, rule.psnr_db + rule.psnr_margin_db * raised)
        in_the_mean = in_this_frame = False
        for index, limit in enumerate(limits):
            known = [value for _, frame in self._recent if (value := frame[index]) is not None]
            in_the_mean |= bool(known) and fmean(known) < limit
            in_this_frame |= (latest := figures[index]) is not None and latest < limit
        return in_the_mean, in_this_frame
