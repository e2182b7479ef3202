"""The row that the history keeps of one second of a stream."""

from typing import Any

from markwatch_receiver.monitor.status import State, Status
from markwatch_receiver.outputs.history.schema import (
    BITRATE,
    FIGURE_COLUMNS,
    MAX_COUNT,
    STREAM_SECONDS,
)
from markwatch_receiver.outputs.history.totals import sound_of_second

_DECIMALS = 4


def second_row(probe: str, unix_second: int, period: Status) -> dict[str, Any]:
    counts, summary, carriage = period.counts, period.summary, period.feed.carriage
    row: dict[str, Any] = dict.fromkeys(STREAM_SECONDS.columns.keys())
    row.update(
        probe=probe,
        stream=period.stream,
        unix_second=unix_second,
        channel=period.channel or None,
        has_digests=counts.digests_received > 0,
        segmented=carriage is not None and carriage.fetching is not None,
        up=period.up,
        planned=period.state is State.PLANNED,
        alarms=",".join(incident.alarm for incident in period.alarms) or None,
        rolled_up=False,
        frames_received=counts.received,
        frames_measured=counts.measured,
        frames_lost=min(counts.lost, MAX_COUNT),
        frames_skipped=counts.skipped,
        frames_rejected=counts.rejected.total(),
        frames_dropped=min(counts.dropped, MAX_COUNT),
        frames_repeated=counts.repeated,
        frames_damaged=counts.damaged,
        packets_lost=counts.packets_lost,
        transport_errors={check.value: n for check, n in counts.transport_errors.items()} or None,
    )
    if summary is not None:
        figures = {name: _rounded(mean) for name, mean in summary.figures.items()}
        if (sound := summary.sound) is not None:
            figures |= {name: _rounded(value) for name, value in sound.figures.items()}
            row.update(sound_of_second(sound.blocks))
        row.update({name: figures.pop(name, None) for name in FIGURE_COLUMNS})
        row.update(
            psnr_min_db=_rounded(summary.psnr_min_db),
            delay_seconds=_rounded(summary.delay_seconds),
            method=summary.method,
            vmaf_method=summary.vmaf_method,
            digest=summary.digest,
            effort=period.effort.value,
            mark=summary.mark,
            upstream_damage=summary.upstream_damage,
            figures=figures,
            changes=summary.changes or None,
        )
    if (bitrate := period.feed.bits_per_second) is not None:
        row["figures"] = {**(row["figures"] or {}), BITRATE: round(bitrate)}
    return row


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(value, _DECIMALS)
