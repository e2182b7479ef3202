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
from markwatch_receiver.monitor.reasons import Crossing
from markwatch_receiver.monitor.window import MEAN_SECONDS

_USUAL_MOS = 2.5
_USUAL_VMAF = 33.0  # where viewers give about that MOS
_FIGURES = (("VMAF", "", 1), ("MOS", "", 2), ("PSNR", "dB", 1))

_Vmaf: TypeAlias = Annotated[float, Meta(ge=0, le=100)]
_Mos: TypeAlias = Annotated[float, Meta(ge=0, le=5)]
_Decibels: TypeAlias = Annotated[float, Meta(ge=0, le=60)]


@dataclass(frozen=True, kw_only=True)
class LowQualityRule(Rule):
    clear_seconds: Seconds = 3.0
    vmaf: _Vmaf | None = None
    mos: _Mos = _USUAL_MOS
    psnr_db: _Decibels = 26.0
    vmaf_margin: _Vmaf = 5.0
    mos_margin: _Mos = 0.2
    psnr_margin_db: _Decibels = 1.0

    def levels(self, *, has_vmaf: bool, raised: bool) -> tuple[float, float, float]:
        """Of VMAF, MOS and PSNR. Where there is a VMAF, MOS follows it, so the default level of
        one must not overrule a level that was set for the other."""
        mos_is_set = self.mos != _USUAL_MOS
        vmaf = (0.0 if mos_is_set else _USUAL_VMAF) if self.vmaf is None else self.vmaf
        mos = self.mos if mos_is_set or self.vmaf is None or not has_vmaf else 0.0
        return (
            vmaf and vmaf + self.vmaf_margin * raised,
            mos and mos + self.mos_margin * raised,
            self.psnr_db and self.psnr_db + self.psnr_margin_db * raised,
        )


class LowQuality(Alarm):
    name = "low_quality"
    rule = LowQualityRule
    needs_estimate = True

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
        figures = found.vmaf, found.mos, psnr_db
        poor, poor_now = self._poor(frame.now, figures, rule, raised=raised)
        cause = self._crossing(figures, rule)
        return Symptom(poor, conclusive=poor_now, brewing=poor or poor_now, cause=cause)

    def _crossing(self, figures: tuple[float | None, ...], rule: LowQualityRule) -> Crossing | None:
        """The first figure whose mean is under its level, without the margin for clearing."""
        has_vmaf = self._mean(0) is not None
        levels, clears = (rule.levels(has_vmaf=has_vmaf, raised=one) for one in (False, True))
        for index, (name, unit, decimals) in enumerate(_FIGURES):
            if (mean := self._mean(index)) is not None and mean < levels[index]:
                value = mean if (latest := figures[index]) is None else min(mean, latest)
                return Crossing(name, value, levels[index], unit, decimals, clears[index])
        return None

    def _mean(self, index: int) -> float | None:
        known = [value for _, frame in self._recent if (value := frame[index]) is not None]
        return fmean(known) if known else None

    def _poor(
        self, now: float, figures: tuple[float | None, ...], rule: LowQualityRule, *, raised: bool
    ) -> tuple[bool, bool]:
        """Whether a figure is too low in the mean of the last second, and in this frame."""
        self._recent.append((now, figures))
        while self._recent[0][0] <= now - MEAN_SECONDS:
            self._recent.popleft()
        limits = rule.levels(has_vmaf=self._mean(0) is not None, raised=raised)
        in_the_mean = in_this_frame = False
        for index, limit in enumerate(limits):
            in_the_mean |= (mean := self._mean(index)) is not None and mean < limit
            in_this_frame |= (latest := figures[index]) is not None and latest < limit
        return in_the_mean, in_this_frame
