"""What a few measurements in a row say together."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from math import isfinite
from statistics import fmean
from typing import NamedTuple, TypeVar

from markwatch_common.maths.loudness import Loudness
from markwatch_receiver.estimators.registry import FIGURES
from markwatch_receiver.measurement import DigestState, MarkState, Measurement
from markwatch_receiver.monitor.alarms.alarm import PictureCheck
from markwatch_receiver.sound_reading import LIP_SYNC, LOUDNESS, SoundReading

_T = TypeVar("_T")


class Reading(NamedTuple):
    """All that the monitor learns from one frame."""

    measurement: Measurement
    delay_seconds: float | None = None
    """From the sender's clock to ours."""
    sound: SoundReading | None = None
    check: PictureCheck | None = None


@dataclass(frozen=True)
class SoundLevels:
    latest: SoundReading
    blocks: Loudness
    """With the true peak."""

    @property
    def figures(self) -> dict[str, float]:
        """Those that are known."""
        both = {LOUDNESS: self.latest.loudness_lufs, LIP_SYNC: self.latest.lip_sync.seconds}
        return {name: value for name, value in both.items() if value is not None}


@dataclass(frozen=True, kw_only=True)
class Summary:
    figures: Mapping[str, float]
    """The mean of each of `FIGURES` that at least one of the frames has, and that no spoilt frame
    lacks: the mean of the others would pass the fault off as health."""
    damaged: bool = False
    psnr_min_db: float | None
    delay_seconds: float | None
    mark: MarkState
    method: str | None
    vmaf_method: str | None = None
    digest: DigestState | None = None
    upstream_damage: bool | None
    range_change: str | None
    changes: Mapping[str, str] | None = None
    """Those that most of the matched frames had, each in words. None if no frame matched."""
    latest: Measurement
    """The last frame, or the last spoilt one."""
    sound: SoundLevels | None = None


def is_spoilt(frame: Measurement) -> bool:
    """Whether it is known to be bad, even if it has no figure."""
    return frame.damaged or frame.digest == "wrong_content"


def summarize(readings: Sequence[Reading], standing: Measurement | None = None) -> Summary | None:
    """An earlier estimate is `standing` for readings of which none was estimated."""
    if not readings:
        return None
    arrived = [reading.measurement for reading in readings]
    frames = [frame for frame in arrived if frame.estimated] or [standing or arrived[-1]]
    # The spoilt frames that were estimated stand for the others, if there are any.
    spoilt = list(filter(is_spoilt, frames)) or list(filter(is_spoilt, arrived))
    means = {
        f.name: _mean(frame.figure(f.name) for frame in frames)
        for f in FIGURES
        if all(frame.figure(f.name) is not None for frame in spoilt)
    }
    vmaf_methods = [frame.vmaf_method for frame in frames if frame.figure("vmaf") is not None]
    methods = [frame.method for frame in frames if frame.method and means.get("psnr_db")]
    return Summary(
        figures={name: mean for name, mean in means.items() if mean is not None},
        damaged=any(frame.damaged for frame in spoilt),
        psnr_min_db=min(_numbers(f.psnr_db for f in frames)) if means.get("psnr_db") else None,
        delay_seconds=_mean(reading.delay_seconds for reading in readings),
        mark=_mark([frame.mark for frame in frames]),
        method=_commonest(methods or [frame.method for frame in frames]),
        vmaf_method=_commonest(vmaf_methods) if means.get("vmaf") is not None else None,
        digest=_commonest(frame.digest for frame in frames),
        upstream_damage=_commonest(frame.upstream_damage for frame in frames),
        range_change=_commonest(frame.range_change for frame in frames),
        changes=_changes(frames),
        latest=(spoilt or frames)[-1],
        sound=_sound_levels([one.sound for one in readings if one.sound is not None]),
    )


def _changes(frames: Sequence[Measurement]) -> dict[str, str] | None:
    if not (known := [one.change_details for one in frames if one.change_details is not None]):
        return None
    counts = Counter(name for details in known for name in details)
    latest = {name: words for details in known for name, words in details.items()}
    return {name: latest[name] for name in sorted(counts) if 2 * counts[name] >= len(known)}


def _sound_levels(readings: Sequence[SoundReading]) -> SoundLevels | None:
    blocks = Loudness()
    for block in (block for reading in readings for block in reading.blocks):
        blocks.add(block.momentary_lufs, block.true_peak_dbtp)
    return SoundLevels(readings[-1], blocks) if readings else None


def _numbers(values: Iterable[float | None]) -> list[float]:
    return [float(value) for value in values if value is not None and isfinite(value)]


def _mean(values: Iterable[float | None]) -> float | None:
    numbers = _numbers(values)
    return fmean(numbers) if numbers else None


def _commonest(values: Iterable[_T]) -> _T:
    return Counter(values).most_common(1)[0][0]


def _mark(states: list[MarkState]) -> MarkState:
    """Chance cannot make a mark appear, so `present` needs fewer frames than `absent` does."""
    absent = states.count("absent")
    if absent > len(states) / 2:
        return "absent"
    return "present" if states.count("present") > absent else "unknown"
