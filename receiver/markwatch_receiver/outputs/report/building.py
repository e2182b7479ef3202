"""Makes a report from the history."""

from collections import defaultdict
from collections.abc import Sequence
from difflib import get_close_matches
from itertools import groupby
from math import floor
from typing import Any

import sqlalchemy as sa

from markwatch_common.errors import SettingsError
from markwatch_common.maths.loudness import DEFAULT_TARGET_LUFS
from markwatch_common.media.carriage import Check
from markwatch_receiver.outputs.history import incidents
from markwatch_receiver.outputs.history.incidents import StoredIncident
from markwatch_receiver.outputs.history.schema import HOUR, MINUTE, SECOND
from markwatch_receiver.outputs.history.spans import (
    Selection,
    Source,
    Span,
    Steps,
    add_up,
    plan,
    sources,
)
from markwatch_receiver.outputs.history.totals import Totals
from markwatch_receiver.outputs.report.hops import compare
from markwatch_receiver.outputs.report.model import ChangeLine, Hop, Line, Report
from markwatch_receiver.sound_reading import LIP_SYNC, LOUDNESS

_MAX_STEPS = 300
_MAX_ROWS = 40_000
_FIGURES = ("vmaf", "vmaf_low", "vmaf_high", "mos", "psnr_db", "chroma_psnr_db", "last_hop_psnr_db")
_PERCENTS = (1, 5, 50, 95)


def build_report(
    connection: sa.Connection,
    start: int,
    end: int,
    chosen: Selection,
    *,
    now: float,
    max_pictures: int = 0,
    target_lufs: float = DEFAULT_TARGET_LUFS,
) -> Report:
    """The probes of `chosen` are in the chain's order. Without any, the best comes first."""
    # A stream whose receiver was dead throughout must show as unknown, not be left out.
    known = sources(connection, chosen)
    _check_names(connection, chosen, known)
    # Many streams get longer steps. That coarsens the plots, and leaves the totals exact.
    seconds_of_all = len(known) * (end - start)
    finest = next((r for r in (SECOND, MINUTE) if seconds_of_all / r <= _MAX_ROWS), HOUR)
    span = plan(connection, start, end, _MAX_STEPS, finest)
    steps: dict[Source, Steps] = {source: {} for source in known}
    steps |= add_up(connection, span, chosen, (*_FIGURES, LOUDNESS, LIP_SYNC))
    found = incidents.find(connection, chosen, start=span.start, end=span.end, now=now)
    seconds = {incident.id: _seconds_within(incident, span, now) for incident in found}
    lengths: defaultdict[Source, list[float]] = defaultdict(list)
    for incident in found:
        lengths[incident.stream, incident.probe].append(seconds[incident.id])
        steps.setdefault((incident.stream, incident.probe), {})

    lines = [_line(source, steps[source], lengths[source], span, target_lufs) for source in steps]
    lines.sort(key=lambda line: (line.stream, _chain_order(line, chosen.probes), line.probe))
    hops: list[Hop] = []
    for stream, chain in groupby(lines, lambda line: line.stream):
        hops += compare(stream, {line.probe: steps[stream, line.probe] for line in chain})
    longest = sorted((i.id for i in found if i.has_picture), key=lambda key: -seconds[key])
    pictures = {key: incidents.picture(connection, key) or b"" for key in longest[:max_pictures]}
    return Report(
        span=span, lines=lines, hops=hops, incidents=found, steps=steps, pictures=pictures
    )


def _seconds_within(incident: StoredIncident, span: Span, now: float) -> float:
    end = now if incident.end_time is None else incident.end_time
    return max(min(end, span.end) - max(incident.start_time, span.start), 0.0)


def _check_names(connection: sa.Connection, chosen: Selection, known: set[Source]) -> None:
    for index, (kind, names) in enumerate((("stream", chosen.streams), ("probe", chosen.probes))):
        if missing := set(names) - {source[index] for source in known}:
            others = {source[index] for source in sources(connection, Selection())}
            for name in sorted(missing - others):
                nearest = get_close_matches(name, others, 1)
                hint = f'; did you mean "{nearest[0]}"?' if nearest else ""
                raise SettingsError(f'the history has no {kind} "{name}"{hint}')


def _chain_order(line: Line, probes: Sequence[str]) -> tuple[float, float]:
    if probes:
        return probes.index(line.probe), 0
    return -(line.psnr_mean_db or 0), -(line.mos_mean or 0)


def _line(
    source: Source, steps: Steps, incident_lengths: Sequence[float], span: Span, target_lufs: float
) -> Line:
    total = Totals()
    for totals in steps.values():
        total.merge(totals)
    counts = total.counts
    watched, up = counts["seconds_watched"], counts["seconds_up"]
    loudness = total.integrated_lufs()
    return Line(
        stream=source[0],
        probe=source[1],
        # Rounded down, so that only a stream that was never down has 100.
        availability_percent=floor(10**6 * up / watched) / 10**4 if watched else None,
        up_seconds=up,
        down_seconds=watched - up,
        unknown_seconds=max(span.end - span.start - watched, 0),
        errored_seconds=counts["seconds_errored"] if watched else None,
        damaged_seconds=counts["seconds_damaged"] if watched else None,
        packets_lost=counts["packets_lost"],
        measured_seconds=total.seconds_measured,
        light_seconds=counts["seconds_light"],
        vmaf_seconds=total.seconds_with("vmaf"),
        vmaf_digest_seconds=counts["seconds_digested"],
        vmaf_low_mean=total.mean("vmaf_low"),
        vmaf_high_mean=total.mean("vmaf_high"),
        last_hop_psnr_mean_db=total.mean("last_hop_psnr_db"),
        loudness_lufs=None if loudness is None else round(loudness, 2),
        loudness_target_lufs=target_lufs,
        loudness_over_target_lu=None if loudness is None else round(loudness - target_lufs, 2),
        true_peak_dbtp=total.true_peak_dbtp,
        chroma_psnr_mean_db=total.mean("chroma_psnr_db"),
        changes=[
            ChangeLine(name, max(sorted(amounts), key=amounts.__getitem__), sum(amounts.values()))
            for name, amounts in sorted(total.changes.items())
        ],
        transport_errors={x.value: n for x in Check if (n := total.transport_errors[x])},
        lip_sync_seconds=total.mean(LIP_SYNC),
        incidents=len(incident_lengths),
        incident_seconds=round(sum(incident_lengths), 3),
        **{name: count for name, count in counts.items() if name.startswith("frames_")},
        **_statistics(total, "vmaf", "vmaf_{}"),
        **_statistics(total, "mos", "mos_{}"),
        **_statistics(total, "psnr_db", "psnr_{}_db"),
    )


def _statistics(total: Totals, figure: str, field_name: str) -> dict[str, Any]:
    """A figure's mean, minimum and percentiles, as fields of a `Line`."""
    values = {"mean": total.mean(figure), "min": total.minima.get(figure)}
    percentiles = total.histograms[figure].percentiles(_PERCENTS)
    values.update(zip((f"p{percent}" for percent in _PERCENTS), percentiles, strict=True))
    return {field_name.format(name): value for name, value in values.items()}
