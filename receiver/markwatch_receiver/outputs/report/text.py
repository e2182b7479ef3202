"""A report for a terminal."""

from collections.abc import Iterator
from typing import TypeAlias

from rich.cells import cell_len

from markwatch_common.unicode_form import printable
from markwatch_receiver.causes import CauseKind
from markwatch_receiver.monitor.reasons import title_of
from markwatch_receiver.outputs.history.incidents import StoredIncident
from markwatch_receiver.outputs.report import words
from markwatch_receiver.outputs.report.model import ChangeLine, Hop, Line, Report
from markwatch_receiver.outputs.report.words import duration, moment, number

_NEWEST_INCIDENTS = 10

_Cells: TypeAlias = Iterator[tuple[str, str]]
"""A table's row: each cell's heading and text. A heading that begins with > aligns to the right."""


def as_text(report: Report, *, all_incidents: bool = False) -> str:
    span, lines = report.span, report.lines
    period = f"{moment(span.start)} to {moment(span.end)} UTC ({duration(span.end - span.start)})"
    if not lines:
        return f"{period}\n\nThe history has no such stream, so all of this time is unknown.\n"

    shown = report.incidents[: None if all_incidents else _NEWEST_INCIDENTS]
    has_vmaf = any("vmaf" in incident.worst for incident in shown)
    incidents = "Incidents"
    if len(shown) < len(report.incidents):
        incidents += f": the newest {len(shown)} of {len(report.incidents)}; --incidents lists all"
    hops = "Hop by hop" + f". {words.GUESSED_ORDER}; --probe sets it" * report.is_order_guessed
    percentiles = "5% of the measured seconds were at or under p5"
    target = f"against a target of {lines[0].loudness_target_lufs:g} LUFS"
    tables = {
        "Fit to watch and available, of the time that is known": [
            _availability(line, report.has_planned) for line in lines
        ],
        f"VMAF: {percentiles}": [_vmaf(line) for line in lines if line.vmaf_seconds],
        f"Quality: {percentiles}": [_quality(line) for line in lines],
        f"Effort: {CauseKind.KEY_FRAMES_ONLY()}": [
            _light(line) for line in lines if line.light_seconds
        ],
        "Changes that the chain made on purpose, which the figures leave out": [
            _change(line, change) for line in lines for change in line.changes
        ],
        "Failures of the checks of TR 101 290": [
            _transport(line) for line in lines if line.transport_errors
        ],
        f"Sound: integrated loudness, {target}": [_sound(line) for line in lines if line.has_sound],
        hops: [_hop(hop, report.has_vmaf) for hop in report.hops],
        incidents: [_incident(incident, report, has_vmaf) for incident in shown],
    }
    return "\n\n".join([period, *(_table(*table) for table in tables.items() if table[1])]) + "\n"


def _names(subject: Line | StoredIncident) -> _Cells:
    yield "stream", subject.stream
    yield "probe", subject.probe


def _availability(line: Line, has_planned: bool) -> _Cells:
    yield from _names(line)
    yield ">fit", words.percent(line.fit_percent)
    yield ">available", words.percent(line.availability_percent)
    yield ">down", "-" if line.availability_percent is None else duration(line.down_seconds)
    if has_planned:
        yield ">planned", duration(line.planned_seconds)
    yield ">unknown", duration(line.unknown_seconds)
    yield ">errored s", number(line.errored_seconds)
    yield ">damaged s", number(line.damaged_seconds)
    yield ">incidents", str(line.incidents)
    yield "faults", ", ".join(words.faults(line))


def _percentiles(first_heading: str, form: str, *values: float | None) -> _Cells:
    texts = [number(value, form) for value in values]
    return zip((first_heading, ">p5", ">p1", ">worst"), texts, strict=True)


def _vmaf(line: Line) -> _Cells:
    yield from _names(line)
    yield from _percentiles(">p50", ".1f", line.vmaf_p50, line.vmaf_p5, line.vmaf_p1, line.vmaf_min)
    yield ">mean", number(line.vmaf_mean, ".1f")
    yield ">90% interval", words.interval(line)
    yield "rests on", words.evidence(line)


def _quality(line: Line) -> _Cells:
    yield from _names(line)
    yield from _percentiles(">MOS p50", ".2f", line.mos_p50, line.mos_p5, line.mos_p1, line.mos_min)
    psnr_db = line.psnr_p50_db, line.psnr_p5_db, line.psnr_p1_db, line.psnr_min_db
    yield from _percentiles(">dB p50", ".1f", *psnr_db)


def _light(line: Line) -> _Cells:
    yield from _names(line)
    yield ">at light", duration(line.light_seconds)
    yield ">of measured", duration(line.measured_seconds)


def _change(line: Line, change: ChangeLine) -> _Cells:
    yield from _names(line)
    yield ">for", duration(change.seconds)
    yield "change", change.details


def _transport(line: Line) -> _Cells:
    yield from _names(line)
    yield "checks", line.transport_words


def _sound(line: Line) -> _Cells:
    yield from _names(line)
    yield ">LUFS", number(line.loudness_lufs, ".1f")
    yield ">LU over", number(line.loudness_over_target_lu, "+z.1f")
    yield ">true peak", number(line.true_peak_dbtp, ".1f")
    yield ">lip sync", words.offset(line)
    yield "", words.loudness_verdict(line)


def _hop(hop: Hop, has_vmaf: bool) -> _Cells:
    yield "stream", hop.stream
    renamed = hop.from_stream not in (None, hop.stream)
    yield "from", hop.from_probe + f" ({hop.from_stream})" * renamed
    yield "to", hop.to_probe
    if has_vmaf:
        yield ">VMAF", number(hop.vmaf_change, "+z.1f")
    yield ">MOS", number(hop.mos_change, "+z.2f")
    yield ">dB", number(hop.psnr_change_db, "+z.1f")
    yield ">compared", duration(hop.shared_seconds)
    yield "", words.blame(hop)


def _incident(incident: StoredIncident, report: Report, has_vmaf: bool) -> _Cells:
    yield from _names(incident)
    yield "alarm", title_of(incident.alarm)
    yield "start", moment(incident.start_time)
    yield ">length", words.length(incident, report.now)
    if report.hops:
        yield "began", words.origin(report.origins[incident.id])
    if has_vmaf:
        yield ">worst VMAF", number(incident.worst.get("vmaf"), ".1f")
    yield ">worst MOS", number(incident.worst.get("mos"), ".2f")
    yield "cause", "; ".join(words.explanation(incident)) or words.UNKNOWN


def _table(title: str, rows: list[_Cells]) -> str:
    """Nothing is ever cut off."""
    columns = []
    for cells in zip(*rows, strict=True):
        heading = cells[0][0]
        texts = [heading.removeprefix(">"), *(printable(text) for _, text in cells)]
        width = max(map(cell_len, texts))
        padded = ((text, " " * (width - cell_len(text))) for text in texts)
        columns.append([pad + text if heading[:1] == ">" else text + pad for text, pad in padded])
    return "\n".join([title, *("  ".join(row).rstrip() for row in zip(*columns, strict=True))])
