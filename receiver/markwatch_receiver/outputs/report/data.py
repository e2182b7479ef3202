"""A report for programs: JSON and CSV."""

import csv
import io
import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict, fields
from datetime import UTC, datetime
from itertools import pairwise
from typing import Any

from markwatch_common.unicode_form import printable
from markwatch_receiver.monitor.incident import WORSE
from markwatch_receiver.outputs.history.incidents import StoredIncident
from markwatch_receiver.outputs.report.model import Line, Origin, Report

_FORMAT_VERSION = 1
_RELEASED_COLUMNS = (30, 49)  # how many fields of a `Line` each release had
_HOP_COLUMNS = ("from_probe", "shared_seconds", "mos_change", "psnr_change_db", "loses_most")
_INCIDENT_COLUMNS = ("id", "stream", "probe", "alarm", "state", "start", "end")
_FORMULA_STARTS = tuple("=+-@＝＋－＠'")


def as_json(report: Report) -> str:
    document = {
        "version": _FORMAT_VERSION,
        **_period(report),
        "streams": [asdict(line) for line in report.lines],
        "hops": [asdict(hop) for hop in report.hops],
        "incidents": [_incident(i, report) | {"worst": dict(i.worst)} for i in report.incidents],
    }
    return json.dumps(document) + "\n"


def as_csv(report: Report) -> str:
    """A row for each stream and probe, with the hop that leads to that probe."""
    hops = {(hop.stream, hop.to_probe): asdict(hop) for hop in report.hops}
    period, columns = _period(report), [field.name for field in fields(Line)]
    first, later, last = (columns[a:b] for a, b in pairwise((0, *_RELEASED_COLUMNS, None)))
    rows = (
        hops.get((one.stream, one.probe), {})
        | asdict(one)
        | period
        | {"changes": "; ".join(change.details for change in one.changes)}
        | {"transport_errors": one.transport_words}
        | {"faults": "; ".join(fault.alarm for fault in one.faults)}
        for one in report.lines
    )
    # Each release's columns come after the last one's, since a program may read them by place.
    return _csv([*first, *_HOP_COLUMNS, *period, *later, "vmaf_change", *last], rows)


def incidents_as_csv(report: Report) -> str:
    worst = [f"worst_{name}" for name in WORSE]
    rows = (
        _incident(incident, report)
        | {f"worst_{name}": v for name, v in incident.worst.items()}
        | {"notes": "; ".join(f"{_iso(note.time)} {note.text}" for note in incident.notes)}
        for incident in report.incidents
    )
    later = [*(field.name for field in fields(Origin)), "notes"]
    return _csv([*_INCIDENT_COLUMNS, *worst, "reason", "acknowledged", "note", *later], rows)


def _period(report: Report) -> dict[str, Any]:
    return {"start": _iso(report.span.start), "end": _iso(report.span.end)}


def _incident(incident: StoredIncident, report: Report) -> dict[str, Any]:
    seen = incident.acknowledgement
    return {
        "id": incident.id,
        "stream": incident.stream,
        "probe": incident.probe,
        "alarm": incident.alarm,
        "state": incident.state,
        "start": _iso(incident.start_time),
        "end": None if incident.end_time is None else _iso(incident.end_time),
        "reason": incident.reason,
        "acknowledged": seen and _iso(seen.time),
        "note": seen and seen.note,
        "notes": [{"time": _iso(note.time), "text": note.text} for note in incident.notes],
        **asdict(report.origins[incident.id]),
    }


def _iso(unix_time: float) -> str:
    digits = "seconds" if isinstance(unix_time, int) else "milliseconds"
    return datetime.fromtimestamp(unix_time, UTC).isoformat(timespec=digits).replace("+00:00", "Z")


def _csv(columns: Sequence[str], rows: Iterable[dict[str, Any]]) -> str:
    text = io.StringIO()
    # Quoted, so that a spreadsheet that splits at semicolons finds no formula inside a name.
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(columns)
    writer.writerows([_cell(row.get(column)) for column in columns] for row in rows)
    return text.getvalue()


def _cell(value: object) -> object:
    if not isinstance(value, str):
        return value
    text = printable(value)
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text
