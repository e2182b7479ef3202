"""What any set of one stream's seconds adds up to."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

from markwatch_common.maths.loudness import GATE_LUFS, Loudness, integrated_lufs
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

Row: TypeAlias = Mapping[Any, Any]

MINIMUM_COLUMNS = {"vmaf": "vmaf_min", "mos": "mos_min", "psnr_db": "psnr_min_db"}
"""For each quality figure. Of VMAF and MOS it is the worst second, and of PSNR the worst frame."""

_HISTOGRAMS = {
    "vmaf": ("vmaf_histogram", 10),
    "mos": ("mos_histogram", 100),
    "psnr_db": ("psnr_histogram", 10),
    "loudness": ("loudness_histogram", 10),  # of the 400 ms blocks, in LU over the gate
}
"""Each one's column, and its bins to a unit, which are part of the stored format."""
_MAX_BLOCKS = 18  # of loudness in a second, so that an hour's count fits its 16 bits
_MAX_AMOUNTS = 6
_SECONDS = (*SECOND_COUNTS, "seconds_damaged", "seconds_planned", *EVIDENCE_COUNTS)
_COUNTS = (*_SECONDS, *FRAME_COUNTS, *DAMAGE_COUNTS)
_QUALITY = tuple(MINIMUM_COLUMNS)
_NO_PICTURE = {alarm.name for alarm in ALARMS if not alarm.needs_frames}
_FAULTS = ("alarms", "frames_lost", "frames_dropped", "frames_rejected", "frames_damaged")


class Totals:
    """The same whether it is made from seconds, from roll-ups of them, or from a mix."""

    __slots__ = (
        "changes",
        "channel",
        "counts",
        "has_digests",
        "histograms",
        "minima",
        "segmented",
        "sums",
        "transport_errors",
        "true_peak_dbtp",
    )

    def __init__(self) -> None:
        self.counts = dict.fromkeys(_COUNTS, 0)
        """`seconds_digested` have a VMAF from digests; `seconds_light`, figures of key frames.

        `seconds_planned` are among those watched, and are never up, errored or damaged.
        """
        self.sums: dict[str, tuple[float, int]] = {}
        """Of each figure: its total, and the seconds that had it."""
        self.changes: dict[str, dict[str, int]] = {}
        """Of each change: the seconds for which it had each amount, in words."""
        self.transport_errors: Counter[str] = Counter()
        self.minima: dict[str, float] = {}
        self.histograms = {name: Histogram(bins) for name, (_, bins) in _HISTOGRAMS.items()}
        self.true_peak_dbtp: float | None = None
        self.channel: str | None = None
        """None if an earlier release stored them all. If it changed, one of those that it had."""
        self.has_digests = self.segmented = False
        """Whether, at any time, it got digests, and was read as HLS or DASH."""

    def add_second(self, row: Row) -> None:
        counts = self.counts
        counts["seconds_watched"] += 1
        if row["planned"]:
            counts["seconds_planned"] += 1
        elif row["up"] and _NO_PICTURE.isdisjoint((row["alarms"] or "").split(",")):
            counts["seconds_up"] += 1
            counts["seconds_errored"] += any(row[fault] for fault in _FAULTS)
            counts["seconds_damaged"] += bool(row["frames_damaged"])
        for name in (*FRAME_COUNTS, *DAMAGE_COUNTS):
            counts[name] += row[name]
        figures = {name: row[name] for name in (*FIGURE_COLUMNS, "delay_seconds")}
        figures.update(row["figures"] or {})
        self._add_sums({name: (value, 1) for name, value in figures.items() if value is not None})
        self._add_minima(zip(_QUALITY, (row["vmaf"], row["mos"], row["psnr_min_db"]), strict=True))
        self.histograms["loudness"].add_stored(row["loudness_histogram"])
        self._add_peak(row["true_peak_dbtp"])
        self._add_changes({name: {words: 1} for name, words in (row["changes"] or {}).items()})
        self.transport_errors.update(row["transport_errors"])
        self._add_place(row["channel"], row["has_digests"], row["segmented"])
        known = [name for name in _QUALITY if row[name] is not None]
        for name in known:
            self.histograms[name].add(row[name])
        counts["seconds_light"] += bool(known) and row["effort"] == Effort.LIGHT
        counts["seconds_digested"] += "vmaf" in known and row["vmaf_method"] == "digest"

    def add_roll_up(self, row: Row) -> None:
        self._add_counts(row)
        self._add_place(row["channel"], row["has_digests"], row["segmented"])
        self._add_sums(row["sums"])
        self._add_changes(row["changes"] or {})
        self.transport_errors.update(row["transport_errors"])
        self._add_minima((name, row[column]) for name, column in MINIMUM_COLUMNS.items())
        for name, (column, _) in _HISTOGRAMS.items():
            self.histograms[name].add_stored(row[column])
        self._add_peak(row["true_peak_dbtp"])

    def merge(self, other: "Totals") -> None:
        self._add_counts(other.counts)
        self._add_place(other.channel, other.has_digests, other.segmented)
        self._add_sums(other.sums)
        self._add_changes(other.changes)
        self.transport_errors.update(other.transport_errors)
        self._add_minima(other.minima.items())
        for name, histogram in other.histograms.items():
            self.histograms[name].merge(histogram)
        self._add_peak(other.true_peak_dbtp)

    def roll_up(self) -> dict[str, Any]:
        """The columns that `add_roll_up` reads."""
        return {
            **{name: min(count, MAX_COUNT) for name, count in self.counts.items()},
            "sums": {name: (round(total, 4), count) for name, (total, count) in self.sums.items()},
            "channel": self.channel,
            "has_digests": self.has_digests,
            "segmented": self.segmented,
            "changes": self.changes or None,
            "transport_errors": dict(self.transport_errors) or None,
            **{column: self.minima.get(name) for name, column in MINIMUM_COLUMNS.items()},
            **{_HISTOGRAMS[name][0]: self.histograms[name].stored() for name in _QUALITY},
            **_sound_columns(self.histograms["loudness"], self.true_peak_dbtp),
        }

    def mean(self, figure: str) -> float | None:
        total, seconds = self.sums.get(figure, (0.0, 0))
        return round(total / seconds, 4) if seconds else None

    def means(self) -> dict[str, float]:
        """Of each known figure, such as `mos`, `psnr_low_db` or `artifacts.blur`."""
        return {name: mean for name in self.sums if (mean := self.mean(name)) is not None}

    def integrated_lufs(self) -> float | None:
        blocks = self.histograms["loudness"].counted()
        return integrated_lufs([(lu + GATE_LUFS, count) for lu, count in blocks])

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

    def _add_place(self, channel: str | None, digests: bool | None, segmented: bool | None) -> None:
        self.channel = channel or self.channel
        self.has_digests |= bool(digests)
        self.segmented |= bool(segmented)

    def _add_sums(self, more: Row) -> None:
        sums = self.sums
        for name, (total, seconds) in more.items():
            known = sums.get(name)
            sums[name] = (known[0] + total, known[1] + seconds) if known else (total, seconds)

    def _add_changes(self, more: Row) -> None:
        """Of too many amounts, the rarest gives its seconds to the commonest."""
        for name, amounts in more.items():
            known = self.changes.setdefault(name, {})
            for words, seconds in amounts.items():
                known[words] = known.get(words, 0) + seconds
            while len(known) > _MAX_AMOUNTS:
                seconds = known.pop(min(known, key=known.__getitem__))
                known[max(known, key=known.__getitem__)] += seconds

    def _add_minima(self, values: Iterable[tuple[str, float | None]]) -> None:
        for name, value in values:
            if value is not None:
                self.minima[name] = min(self.minima.get(name, value), value)

    def _add_peak(self, peak: float | None) -> None:
        if peak is not None and (self.true_peak_dbtp is None or peak > self.true_peak_dbtp):
            self.true_peak_dbtp = peak


def sound_of_second(loudness: Loudness) -> dict[str, Any]:
    """The columns that `add_second` reads."""
    blocks = Histogram(_HISTOGRAMS["loudness"][1])
    for lufs, count in loudness.blocks:
        blocks.add(lufs - GATE_LUFS, min(count, _MAX_BLOCKS))
    return _sound_columns(blocks, loudness.true_peak_dbtp)


def _sound_columns(blocks: Histogram, peak: float | None) -> dict[str, Any]:
    stored = None if peak is None else blocks.stored()
    return {"loudness_histogram": stored, "true_peak_dbtp": peak and round(peak, 2)}
