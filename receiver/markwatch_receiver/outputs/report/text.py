"""A report for a terminal."""

from collections.abc import Iterable, Sequence

from rich.cells import cell_len

from markwatch_common.unicode_form import printable
from markwatch_receiver.measurement import KEY_FRAMES_NOTE
from markwatch_receiver.monitor.reasons import title_of
from markwatch_receiver.outputs.report.model import Report
from markwatch_receiver.outputs.report.words import (
    duration,
    evidence,
    explanation,
    interval,
    length,
    loudness_verdict,
    moment,
    number,
    offset,
    percent,
)

_NEWEST_INCIDENTS = 10


def as_text(report: Report, *, all_incidents: bool = False) -> str:
    span = report.span
    period = f"{moment(span.start)} to {moment(span.end)} UTC ({duration(span.end - span.start)})"
    if not report.lines:
        return f"{period}\n\nThe history has no such stream, so all of this time is unknown.\n"
    parts = [period, _availability(report)]
    if report.has_vmaf:
        parts.append(_vmaf(report))
    parts.append(_quality(report))
    if any(line.light_seconds for line in report.lines):
        parts.append(_light(report))
    if any(line.has_sound for line in report.lines):
        parts.append(_sound(report))
    if report.hops:
        parts.append(_hops(report))
    if report.incidents:
        parts.append(_incidents(report, None if all_incidents else _NEWEST_INCIDENTS))
    return "\n\n".join(parts) + "\n"


def _availability(report: Report) -> str:
    return _table(
        "Availability, of the time that is known",
        (
            "stream",
            "probe",
            ">available",
            ">down",
            ">unknown",
            ">errored s",
            ">damaged s",
            ">incidents",
        ),
        (
            (
                line.stream,
                line.probe,
                percent(line.availability_percent),
                duration(line.down_seconds) if line.availability_percent is not None else "-",
                duration(line.unknown_seconds),
                number(line.errored_seconds),
                number(line.damaged_seconds),
                str(line.incidents),
            )
            for line in report.lines
        ),
    )


def _vmaf(report: Report) -> str:
    return _table(
        "VMAF: 5% of the measured seconds were at or under p5",
        ("stream", "probe", ">p50", ">p5", ">p1", ">worst", ">mean", ">90% interval", "rests on"),
        (
            (
                line.stream,
                line.probe,
                *(number(v, ".1f") for v in (line.vmaf_p50, line.vmaf_p5, line.vmaf_p1)),
                *(number(v, ".1f") for v in (line.vmaf_min, line.vmaf_mean)),
                interval(line),
                evidence(line),
            )
            for line in report.lines
            if line.vmaf_seconds
        ),
    )


def _quality(report: Report) -> str:
    return _table(
        "Quality: 5% of the measured seconds were at or under p5",
        ("stream", "probe", ">MOS p50", ">p5", ">p1", ">worst", ">dB p50", ">p5", ">p1", ">worst"),
        (
            (
                line.stream,
                line.probe,
                *(number(v, ".2f") for v in (line.mos_p50, line.mos_p5, line.mos_p1, line.mos_min)),
                *(number(v, ".1f") for v in (line.psnr_p50_db, line.psnr_p5_db, line.psnr_p1_db)),
                number(line.psnr_min_db, ".1f"),
            )
            for line in report.lines
        ),
    )


def _light(report: Report) -> str:
    return _table(
        f"Effort: {KEY_FRAMES_NOTE}",
        ("stream", "probe", ">at light", ">of measured"),
        (
            (line.stream, line.probe, *map(duration, (line.light_seconds, line.measured_seconds)))
            for line in report.lines
            if line.light_seconds
        ),
    )


def _sound(report: Report) -> str:
    target = report.lines[0].loudness_target_lufs
    return _table(
        f"Sound: integrated loudness, against a target of {target:g} LUFS",
        ("stream", "probe", ">LUFS", ">LU over", ">true peak", ">lip sync", ""),
        (
            (
                line.stream,
                line.probe,
                number(line.loudness_lufs, ".1f"),
                number(line.loudness_over_target_lu, "+z.1f"),
                number(line.true_peak_dbtp, ".1f"),
                offset(line),
                loudness_verdict(line),
            )
            for line in report.lines
            if line.has_sound
        ),
    )


def _hops(report: Report) -> str:
    return _table(
        "From probe to probe",
        ("stream", "from", "to", *[">VMAF"] * report.has_vmaf, ">MOS", ">dB", ">compared", ""),
        (
            (
                hop.stream,
                hop.from_probe,
                hop.to_probe,
                *[number(hop.vmaf_change, "+z.1f")] * report.has_vmaf,
                number(hop.mos_change, "+z.2f"),
                number(hop.psnr_change_db, "+z.1f"),
                duration(hop.shared_seconds),
                "loses most" if hop.loses_most else "",
            )
            for hop in report.hops
        ),
    )


def _incidents(report: Report, most: int | None) -> str:
    shown = report.incidents[:most]
    has_vmaf = any("vmaf" in incident.worst for incident in shown)
    title = "Incidents"
    if len(shown) < len(report.incidents):
        title += f": the newest {len(shown)} of {len(report.incidents)}; --incidents lists all"
    return _table(
        title,
        (
            "stream",
            "probe",
            "alarm",
            "start",
            ">length",
            *[">worst VMAF"] * has_vmaf,
            ">worst MOS",
            "cause",
        ),
        (
            (
                i.stream,
                i.probe,
                title_of(i.alarm),
                moment(i.start_time),
                length(i),
                *[number(i.worst.get("vmaf"), ".1f")] * has_vmaf,
                number(i.worst.get("mos"), ".2f"),
                explanation(i),
            )
            for i in shown
        ),
    )


def _table(title: str, headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A heading that begins with > is aligned to the right. Nothing is ever cut off."""
    cells = [[heading.removeprefix(">") for heading in headings]]
    cells += ([printable(cell) for cell in row] for row in rows)
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    lines = [title]
    for row in cells:
        padded = []
        for heading, cell, width in zip(headings, row, widths, strict=True):
            padding = " " * (width - cell_len(cell))
            padded.append(padding + cell if heading.startswith(">") else cell + padding)
        lines.append("  ".join(padded).rstrip())
    return "\n".join(lines)
