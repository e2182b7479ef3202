"""Makes a report from the history."""

from collections import defaultdict
from collections.abc import Sequence
from difflib import get_close_matches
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
from markwatch_receiver.outputs.report import faults
from markwatch_receiver.outputs.report.chains import DELAY, Point, gather
from markwatch_receiver.outputs.report.hops import compare
from markwatch_receiver.outputs.report.model import ChangeLine, Line, Origin, Report
from markwatch_receiver.outputs.report.origins import MARGIN_SECONDS, find_origins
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
    """The probes of `chosen` are in the chain's order. Without any, that is guessed."""
    # A stream whose receiver was dead throughout must show as unknown, not be left out.
    known = sources(connection, chosen)
    _check_names(connection, chosen, known)
    # Many streams get longer steps. That coarsens the plots, and leaves the totals exact.
    seconds_of_all = len(known) * (end - start)
    finest = next((r for r in (SECOND, MINUTE) if seconds_of_all / r <= _MAX_ROWS), HOUR)
    span = plan(connection, start, end, _MAX_STEPS, finest)
    steps: dict[Source, Steps] = {source: {} for source in known}
    steps |= add_up(connection, span, chosen, (*_FIGURES, LOUDNESS, LIP_SYNC, DELAY))
    found = incidents.find(connection, chosen, start=span.start, end=span.end, now=now)
    own = _by_source(found)
    steps = {source: steps.get(source, {}) for source in (*steps, *own)}
    start, end = span.start - MARGIN_SECONDS, span.end + MARGIN_SECONDS
    around = _by_source(incidents.find(connection, chosen, start=start, end=end, now=now))

    chains = gather(steps, span.step, chosen.probes)
    lines: list[Line] = []
    origins: dict[str, Origin] = {}
    for chain in chains:
        lines += (
            _line(x, chain.channel, own[x.stream, x.probe], span, now, target_lufs) for x in chain
        )
        along = [one for point in chain for one in around[point.stream, point.probe]]
        origins |= find_origins(connection, chain, along, span, now)
    pictured = (one for one in found if one.has_picture)
    longest = sorted(pictured, key=lambda one: -faults.seconds_within(one, span, now))
    return Report(
        span=span,
        now=now,
        lines=sorted(lines, key=lambda line: line.stream),
        hops=[hop for chain in chains for hop in compare(chain)],
        is_order_guessed=not chosen.probes and any(len(chain.points) > 1 for chain in chains),
        incidents=found,
        origins=origins,
        steps=steps,
        pictures={x.id: incidents.picture(connection, x.id) or b"" for x in longest[:max_pictures]},
    )


def _by_source(found: Sequence[StoredIncident]) -> defaultdict[Source, list[StoredIncident]]:
    by_source = defaultdict(list)
    for incident in found:
        by_source[incident.stream, incident.probe].append(incident)
    return by_source


def _check_names(connection: sa.Connection, chosen: Selection, known: set[Source]) -> None:
    for index, (kind, names) in enumerate((("stream", chosen.streams), ("probe", chosen.probes))):
        if missing := set(names) - {source[index] for source in known}:
            others = {source[index] for source in sources(connection, Selection())}
            for name in sorted(missing - others):
                nearest = get_close_matches(name, others, 1)
                hint = f'; did you mean "{nearest[0]}"?' if nearest else ""
                raise SettingsError(f'the history has no {kind} "{name}"{hint}')


def _line(
    point: Point,
    channel: str,
    own: Sequence[StoredIncident],
    span: Span,
    now: float,
    target_lufs: float,
) -> Line:
    total = point.total
    counts = total.counts
    planned, up = counts["seconds_planned"], counts["seconds_up"]
    watched = counts["seconds_watched"] - planned
    # An alarm rises a hold time after its fault began, so its incident can be the longer.
    faultless = watched - round(faults.seconds_covered(own, span, now))
    fit = max(min(up - counts["seconds_errored"], faultless), 0)
    loudness = total.integrated_lufs()
    return Line(
        stream=point.stream,
        probe=point.probe,
        channel=channel,
        fit_percent=_percent(fit, watched),
        fit_seconds=fit,
        faults=faults.by_alarm(own, span, now),
        availability_percent=_percent(up, watched),
        up_seconds=up,
        down_seconds=watched - up,
        unknown_seconds=max(span.end - span.start - watched - planned, 0),
        planned_seconds=planned,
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
        incidents=len(own),
        incident_seconds=round(sum(faults.seconds_within(x, span, now) for x in own), 3),
        **{name: count for name, count in counts.items() if name.startswith("frames_")},
        **_statistics(total, "vmaf", "vmaf_{}"),
        **_statistics(total, "mos", "mos_{}"),
        **_statistics(total, "psnr_db", "psnr_{}_db"),
    )


def _percent(seconds: int, of: int) -> float | None:
    """Rounded down, so that only all of the time is 100."""
    return 10**6 * seconds // of / 10**4 if of else None


def _statistics(total: Totals, figure: str, field_name: str) -> dict[str, Any]:
    """A figure's mean, minimum and percentiles, as fields of a `Line`."""
    values = {"mean": total.mean(figure), "min": total.minima.get(figure)}
    percentiles = total.histograms[figure].percentiles(_PERCENTS)
    values.update(zip((f"p{percent}" for percent in _PERCENTS), percentiles, strict=True))
    return {field_name.format(name): value for name, value in values.items()}
