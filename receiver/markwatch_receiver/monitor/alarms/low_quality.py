"""The estimated quality is under its level."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from math import fsum
from typing import Annotated, NamedTuple, TypeAlias

from msgspec import Meta

from markwatch_receiver.causes import CauseKind
from markwatch_receiver.measurement import Measurement
from markwatch_receiver.monitor.alarms.alarm import (
    NO_EVIDENCE,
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

_Figures: TypeAlias = Sequence[float | None]  # in the order of `_FIGURES`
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


class _Basis(NamedTuple):
    """What a frame's figures rest on."""

    rank: int = 0
    is_flattering: bool = True
    """Key frames alone are a stream's best."""

    @classmethod
    def of(cls, found: Measurement) -> "_Basis":
        methods = found.vmaf_method, found.method
        rank = 2 if "digest" in methods else 1 if "beacon" in methods else 0
        return cls(rank, found.cause(CauseKind.KEY_FRAMES_ONLY) is not None)

    def is_rougher_than(self, other: "_Basis") -> bool:
        return self.rank < other.rank or self.is_flattering > other.is_flattering


class LowQuality(Alarm):
    name = "low_quality"
    rule = LowQualityRule
    needs_estimate = True

    def __init__(self) -> None:
        self._recent: deque[tuple[float, *tuple[float | None, ...]]] = deque()
        self._mark = MarkLost()
        self._poor_by = _Basis()

    def see(self, frame: Seen, rules: Rules, *, raised: bool) -> Symptom:
        found, psnr_db = frame.measurement, frame.measurement.psnr_db
        self._mark.see(frame, rules, raised=False)
        if found.method == "picture" and self._mark.is_foreign(frame.now):
            # That estimate supposes that damage wiped the mark out, and not another key.
            psnr_db = found.last_hop_psnr_db
        rule = rules.of(LowQualityRule)
        figures = found.vmaf, found.mos, psnr_db
        means = self._means(frame.now, figures)
        levels = rule.levels(has_vmaf=means[0] is not None, raised=False)
        clears = rule.levels(has_vmaf=means[0] is not None, raised=True)
        limits = clears if raised else levels
        poor, poor_now = any(map(_is_under, means, limits)), any(map(_is_under, figures, limits))
        # A caption that is as dark as the scene hides it, and yet costs the luma little.
        covered = found.cause(CauseKind.COVERED) if any(levels) else None
        poor, poor_now = poor or covered is not None, poor_now or covered is not None
        basis = _Basis.of(found)
        is_rougher = raised and basis.is_rougher_than(self._poor_by)
        if poor:
            self._poor_by = self._poor_by if is_rougher else basis
        elif is_rougher or all(one is None for one in figures):
            return NO_EVIDENCE  # a rougher method may be blind to what a better one saw
        crossing = _crossing(means, figures, levels, clears) if poor else None
        cause = crossing if covered is None else str(covered)
        return Symptom(poor, conclusive=poor_now, pending=poor or poor_now, cause=cause)

    def _means(self, now: float, figures: _Figures) -> _Figures:
        """Of the last second, with this frame."""
        self._recent.append((now, *figures))
        while self._recent[0][0] <= now - MEAN_SECONDS:
            self._recent.popleft()
        _, *columns = zip(*self._recent, strict=True)
        known = ([value for value in column if value is not None] for column in columns)
        return [fsum(values) / len(values) if values else None for values in known]


def _is_under(value: float | None, level: float) -> bool:
    return value is not None and value < level


def _crossing(
    means: _Figures, latest: _Figures, levels: Sequence[float], clears: Sequence[float]
) -> Crossing | None:
    """The first figure whose mean is under its level, without the margin for clearing."""
    for index, (name, unit, decimals) in enumerate(_FIGURES):
        if (mean := means[index]) is not None and mean < levels[index]:
            value = mean if (last := latest[index]) is None else min(mean, last)
            return Crossing(name, value, levels[index], unit, decimals, clears[index])
    return None
