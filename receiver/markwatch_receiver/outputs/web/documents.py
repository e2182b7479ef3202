"""The API's JSON objects. Every field is always there, and is null while it is unknown."""

from collections.abc import Container, Mapping
from math import isfinite
from typing import Any, TypeAlias

from markwatch_common.media.carriage import PRIORITIES
from markwatch_common.unicode_form import printable
from markwatch_receiver.carriage_fields import cues_of, tracks_of
from markwatch_receiver.causes import MARK_UNREAD
from markwatch_receiver.estimators.registry import FIGURES
from markwatch_receiver.figure import nested
from markwatch_receiver.monitor.alarms.lip_sync import LipSyncRule
from markwatch_receiver.monitor.alarms.low_quality import LowQualityRule
from markwatch_receiver.monitor.alarms.mark_lost import MarkLost
from markwatch_receiver.monitor.feed import FeedFacts
from markwatch_receiver.monitor.incident import WORSE, Incident
from markwatch_receiver.monitor.planned import OperatorPeriod, Period
from markwatch_receiver.monitor.snapshots import Snapshot
from markwatch_receiver.monitor.status import Counts, Status
from markwatch_receiver.monitor.summary import SoundLevels
from markwatch_receiver.outputs.history.incidents import StoredIncident
from markwatch_receiver.outputs.history.schema import BITRATE
from markwatch_receiver.outputs.history.spans import Span, Steps
from markwatch_receiver.outputs.history.totals import MINIMUM_COLUMNS, Totals
from markwatch_receiver.outputs.web.runbook import entry_of
from markwatch_receiver.sound_reading import LIP_SYNC, LOUDNESS

Document: TypeAlias = dict[str, Any]


def of_status(status: Status, thumbnail: Snapshot | None, clips: Container[str] = ()) -> Document:
    summary = status.summary
    latest = summary.latest if summary else None
    changes = summary.changes if summary else None
    causes, note = [i.reason for i in status.alarms] or [_why_unknown(status)], _note(status)
    return {
        "stream": status.stream,
        "channel": status.channel,
        "state": status.state.value,
        "planned": status.planned and of_period(status.planned),
        "up": status.up,
        "alarms": [of_incident(incident, clips) for incident in status.alarms],
        "pending": [
            {"alarm": alarm, "start_time": _seconds(time_ns)}
            for alarm, time_ns in status.pending.items()
        ],
        "last_frame_time": _seconds(status.last_frame_time_ns),
        "thumbnail_time": _seconds(thumbnail.time_ns if thumbnail else None),
        "width": (latest and latest.width) or None,
        "height": (latest and latest.height) or None,
        **_figures(summary.figures if summary else {}),
        "psnr_min_db": _number(status.worst_psnr_db),
        "delay_seconds": _number(summary.delay_seconds if summary else None),
        "damaged": summary and summary.damaged,
        "method": summary and summary.method,
        "vmaf_method": summary and summary.vmaf_method,
        "digest": summary and summary.digest,
        "has_digests": status.counts.digests_received > 0,
        "tapped": latest and latest.tapped,
        "mark": summary.mark if summary else "unknown",
        "upstream_damage": summary and summary.upstream_damage,
        "range_change": summary and summary.range_change,
        "changes": None if changes is None else list(changes),
        "change_details": changes,
        "reason": "; ".join(dict.fromkeys(filter(None, [*causes, note]))) or None,
        "figures_note": note,
        "effort": status.effort.value,
        "wanted_effort": status.wanted_effort.value,
        "levels": _levels(status),
        **_sound(status.sound),
        **_feed(status.feed),
        **_carriage(status),
        "frames": _frames(status.counts),
        "packets": {"lost": status.counts.packets_lost, "overrun": status.counts.packets_overrun},
    }


def _why_unknown(status: Status) -> str | None:
    if status.outlasts_plan and not status.outage:
        return "a fault has outlasted its planned period"
    is_overdue = status.up and not status.is_fresh
    return status.outage or ("no frame has been measured lately" if is_overdue else None)


def _note(status: Status) -> str | None:
    """One frame's doubt about the mark must not stand beside the alarm's verdict."""
    if status.summary is None:
        return None
    is_lost = any(incident.alarm == MarkLost.name for incident in status.alarms)
    return status.summary.latest.without_causes(*(MARK_UNREAD if is_lost else ())).reason


def _levels(status: Status) -> Document:
    rule = status.rules.of(LowQualityRule)
    has_vmaf = status.summary is None or "vmaf" in status.summary.figures
    levels = zip(
        ("vmaf", "mos", "psnr_db"), rule.levels(has_vmaf=has_vmaf, raised=False), strict=True
    )
    sync = status.rules.of(LipSyncRule)
    return {name: level if level and rule.enabled else None for name, level in levels} | {
        "lip_sync_early_seconds": sync.early_seconds if sync.enabled else None,
        "lip_sync_late_seconds": sync.late_seconds if sync.enabled else None,
    }


def _sound(sound: SoundLevels | None) -> Document:
    latest = sound.latest if sound else None
    return {
        "has_sound": latest is not None and latest.is_expected,
        LOUDNESS: _number(latest.loudness_lufs if latest else None),
        "true_peak_dbtp": _number(sound.blocks.true_peak_dbtp if sound else None),
        LIP_SYNC: _number(latest.lip_sync.seconds if latest else None),
        "loudness_reason": latest and latest.reason and printable(latest.reason),
        "lip_sync_reason": latest and latest.lip_sync.reason,
    }


def _feed(feed: FeedFacts) -> Document:
    form = feed.format
    return {
        "source": feed.source and printable(feed.source),
        "service": form and form.service,
        "codec": (form and form.codec) or None,
        "is_radio": form is not None and form.is_radio,
        "frames_per_second": None if form and form.is_radio else _number(feed.frames_per_second),
        "scan": form and {True: "interlaced", False: "progressive", None: None}[form.interlaced],
        BITRATE: feed.bits_per_second and round(feed.bits_per_second),
    }


def _carriage(status: Status) -> Document:
    feed, heard = status.feed, status.sound.latest if status.sound else None
    carriage = feed.carriage if status.up else None
    sounds = (
        [(x.track, x.seconds_present, x.loudness_lufs) for x in (heard, *heard.others)]
        if heard
        else []
    )
    survey, fetching = carriage and carriage.transport, carriage and carriage.fetching
    errors = status.counts.transport_errors
    zero = feed.carriage_time_ns / 1e9 - (carriage.time_seconds if carriage else 0)
    return {
        "transport": survey
        and {x.value: None if n is None else errors[x] for x, n in survey.counts.items()},
        "failing_checks": [x.value for some in PRIORITIES for x in some if x in feed.failing],
        "stuffing_share": _number(survey.stuffing_share if survey else None),
        "pcr_jitter_seconds": survey and survey.pcr_jitter_seconds,
        "datagram_gap_seconds": _number(feed.datagram_gap_seconds),
        "fetch_ratio": _number(fetching.ratio if fetching else None),
        "playlist_age_seconds": _number(fetching.playlist_age_seconds if fetching else None),
        "tracks": tracks_of(sounds, carriage),
        "cues": [
            x | {"start_time": round(zero + x["start_seconds"], 3)} for x in cues_of(carriage)
        ],
        "time_seconds": _number(carriage.time_seconds if carriage else None),
    }


def of_pids(status: Status) -> Document:
    survey = status.feed.carriage.transport if status.up and status.feed.carriage else None
    return {
        "stream": status.stream,
        "pids": [one._asdict() for one in survey.pids] if survey else [],
    }


def of_incident(incident: Incident | StoredIncident, clips: Container[str] = ()) -> Document:
    """An `Incident` is one that is open now. `clips` has the ids of those with a clip."""
    if isinstance(incident, Incident):
        state, start, end = "open", _seconds(incident.start_time_ns), None
        has_picture = incident.picture is not None
    else:
        state, start, end = incident.state, incident.start_time, incident.end_time
        has_picture = incident.has_picture
    seen = incident.acknowledgement
    return {
        "id": incident.id,
        "stream": incident.stream,
        "alarm": incident.alarm,
        "state": state,
        "start_time": start,
        "end_time": end,
        "worst": {name: _number(incident.worst.get(name)) for name in WORSE},
        "has_picture": has_picture,
        "has_clip": incident.id in clips,
        "reason": incident.reason,
        "runbook": entry_of(incident.alarm),
        "acknowledged_time": seen and seen.time,
        "note": seen and seen.note,
        "notes": [{"time": note.time, "text": note.text} for note in incident.notes],
    }


def of_period(period: Period) -> Document:
    return {
        "id": period.id if isinstance(period, OperatorPeriod) else None,
        "start_time": period.start_time,
        "end_time": period.end_time,
        "alarms": None if period.alarms is None else sorted(period.alarms),
        "note": period.note,
    }


def of_series(stream: str, span: Span, steps: Steps) -> Document:
    """A step in which the stream was not watched has no point."""
    return {
        "stream": stream,
        "start_time": span.start,
        "end_time": span.end,
        "step_seconds": span.step,
        "points": [_point(second, steps[second]) for second in sorted(steps)],
    }


def _point(second: int, totals: Totals) -> Document:
    means = totals.means()
    return {
        "time": second,
        **{name: count for name, count in totals.counts.items() if name.startswith("seconds_")},
        **_figures(means),
        **{column: _number(totals.minima.get(name)) for name, column in MINIMUM_COLUMNS.items()},
        **{name: _number(means.get(name)) for name in (BITRATE, LOUDNESS, LIP_SYNC)},
    }


def _figures(means: Mapping[str, float]) -> Document:
    return nested({figure.name: _number(means.get(figure.name)) for figure in FIGURES})


def _frames(counts: Counts) -> Document:
    return {
        "received": counts.received,
        "measured": counts.measured,
        "estimated": counts.estimated,
        "lost": counts.lost,
        "skipped": counts.skipped,
        "rejected": counts.rejected.total(),
        "damaged": counts.damaged,
        "dropped": counts.dropped,
        "repeated": counts.repeated,
    }


def _number(value: float | None) -> float | None:
    return round(float(value), 4) if value is not None and isfinite(value) else None


def _seconds(time_ns: int | None) -> float | None:
    return None if time_ns is None else round(time_ns / 1e9, 3)
