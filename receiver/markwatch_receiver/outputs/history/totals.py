"""What any set of one stream's seconds adds up to."""

from collections.abc import Mapping
from typing import Any, TypeAlias

from markwatch_common.terms import Effort
from markwatch_receiver.monitor.alarms.registry import ALARMS
from markwatch_receiver.outputs.history.histogram import Histogram
from markwatch_receiver.outputs.history.schema import (
    DAMAGE_COUNTS,
    EVIDENCE_COUNTS,
    FIGURE_COLUMNS,
    FRAME_COUNTS,
    MAX_COUNT,
    SECOND_COUNTS,
)
from markwatch_receiver.outputs.history.sound_totals import SoundTotals

Row: TypeAlias = Mapping[Any, Any]

# Part of the stored format.
_VMAF_BINS_PER_POINT = 10
_MOS_BINS_PER_POINT = 100
_PSNR_BINS_PER_DB = 10

_COUNTS = (*SECOND_COUNTS, "seconds_damaged", *EVIDENCE_COUNTS, *FRAME_COUNTS, *DAMAGE_COUNTS)
_QUALITY = ("vmaf", "mos", "psnr_db")
_NO_PICTURE = {alarm.name for alarm in ALARMS if not alarm.needs_frames}
_FAULTS = ("alarms", "frames_lost", "frames_dropped", "frames_rejected", "frames_damaged")


class Totals:
    """The same whether it is made from seconds, from roll-ups of them, or from a mix."""

    __slots__ = (
        "counts",
        "mos",
        "mos_min",
        "psnr",
        "psnr_min_db",
        "sound",
        "sums",
        "vmaf",
        "vmaf_min",
    )

    def __init__(self) -> None:
        self.counts = dict.fromkeys(_COUNTS, 0)
        self.sums: dict[str, tuple[float, int]] = {}
        """Of each figure: its total, and the seconds that had it."""
        self.vmaf_min: float | None = None
        self.mos_min: float | None = None
        self.psnr_min_db: float | None = None
        self.vmaf = Histogram(_VMAF_BINS_PER_POINT)
        self.mos = Histogram(_MOS_BINS_PER_POINT)
        self.psnr = Histogram(_PSNR_BINS_PER_DB)
        self.sound = SoundTotals()

    def add_second(self, row: Row) -> None:
        counts = self.counts
        counts["seconds_watched"] += 1
        if row["up"] and _NO_PICTURE.isdisjoint((row["alarms"] or "").split(",")):
            counts["seconds_up"] += 1
            counts["seconds_errored"] += any(row[fault] for fault in _FAULTS)
            counts["seconds_damaged"] += bool(row["frames_damaged"])
        for name in (*FRAME_COUNTS, *DAMAGE_COUNTS):
            counts[name] += row[name]
        figures = {name: row[name] for name in (*FIGURE_COLUMNS, "delay_seconds")}
        figures.update(row["figures"] or {})
        self._add_sums({name: (value, 1) for name, value in figures.items() if value is not None})
        self._add_minima(row["vmaf"], row["mos"], row["psnr_min_db"])
        self.sound.add_row(row)
        if row["effort"] == Effort.LIGHT:
            counts["seconds_light"] += any(row[name] is not None for name in _QUALITY)
        if row["vmaf"] is not None:
            self.vmaf.add(row["vmaf"])
            counts["seconds_digested"] += row["vmaf_method"] == "digest"
        if row["mos"] is not None:
            self.mos.add(row["mos"])
        if row["psnr_db"] is not None:
            self.psnr.add(row["psnr_db"])

    def add_roll_up(self, row: Row) -> None:
        self._add_counts(row)
        self._add_sums(row["sums"])
        self._add_minima(row["vmaf_min"], row["mos_min"], row["psnr_min_db"])
        self.vmaf.add_stored(row["vmaf_histogram"] or b"")
        self.mos.add_stored(row["mos_histogram"])
        self.psnr.add_stored(row["psnr_histogram"])
        self.sound.add_row(row)

    def merge(self, other: "Totals") -> None:
        self._add_counts(other.counts)
        self._add_sums(other.sums)
        self._add_minima(other.vmaf_min, other.mos_min, other.psnr_min_db)
        self.vmaf.merge(other.vmaf)
        self.mos.merge(other.mos)
        self.psnr.merge(other.psnr)
        self.sound.merge(other.sound)

    def roll_up(self) -> dict[str, Any]:
        """The columns that `add_roll_up` reads."""
        return {
            **{name: min(count, MAX_COUNT) for name, count in self.counts.items()},
            "sums": {name: (round(total, 4), count) for name, (total, count) in self.sums.items()},
            "vmaf_min": self.vmaf_min,
            "mos_min": self.mos_min,
            "psnr_min_db": self.psnr_min_db,
            "vmaf_histogram": self.vmaf.stored(),
            "mos_histogram": self.mos.stored(),
            "psnr_histogram": self.psnr.stored(),
            **self.sound.columns(),
        }

    def mean(self, figure: str) -> float | None:
        total, seconds = self.sums.get(figure, (0.0, 0))
        return round(total / seconds, 4) if seconds else None

    def worst(self, figure: str) -> float | None:
        return {"vmaf": self.vmaf_min, "mos": self.mos_min, "psnr_db": self.psnr_min_db}[figure]

    def seconds_with(self, figure: str) -> int:
        return self.sums.get(figure, (0.0, 0))[1]

    @property
    def seconds_measured(self) -> int:
        return max(map(self.seconds_with, _QUALITY))

    @property
    def light_share(self) -> float:
        """Of the measured seconds, those whose figures are of key frames alone."""
        return min(self.counts["seconds_light"] / max(self.seconds_measured, 1), 1)

    def _add_counts(self, more: Row) -> None:
        counts = self.counts
        for name in _COUNTS:
            counts[name] += more[name]

    def _add_sums(self, more: Row) -> None:
        sums = self.sums
        for name, (total, seconds) in more.items():
            known = sums.get(name)
            sums[name] = (known[0] + total, known[1] + seconds) if known else (total, seconds)

    def _add_minima(self, vmaf: float | None, mos: float | None, psnr_db: float | None) -> None:
        if vmaf is not None and (self.vmaf_min is None or vmaf < self.vmaf_min):
            self.vmaf_min = vmaf
        if mos is not None and (self.mos_min is None or mos < self.mos_min):
            self.mos_min = mos
        if psnr_db is not None and (self.psnr_min_db is None or psnr_db < self.psnr_min_db):
            self.psnr_min_db = psnr_db
