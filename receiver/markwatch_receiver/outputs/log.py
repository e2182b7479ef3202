"""Tells the log when an alarm rises and why, when it ends, and what operators do."""

import logging
from collections.abc import Iterable

from markwatch_common.unicode_form import printable
from markwatch_receiver.monitor.incident import Acknowledgement, Incident
from markwatch_receiver.monitor.planned import OperatorPeriod, Target
from markwatch_receiver.monitor.reasons import duration

_log = logging.getLogger(__name__)


class AlarmLog:
    def __init__(self) -> None:
        self._open: dict[str, Acknowledgement | None] = {}

    def record(self, incidents: Iterable[Incident], *, interrupted: bool = False) -> None:
        """`interrupted` ones end only because the receiver stops."""
        for incident in incidents:
            stream, alarm, reason = incident.stream, incident.alarm, incident.reason
            fields = {"stream": stream, "alarm": alarm, "incident": incident.id, "reason": reason}
            if incident.id not in self._open:
                self._open[incident.id] = None
                _log.warning("%s: the alarm %s is raised: %s", stream, alarm, reason, extra=fields)
            if (seen := incident.acknowledgement) and seen != self._open[incident.id]:
                self._open[incident.id] = seen
                note = printable(seen.note) or "no note"
                _log.info("%s: the alarm %s is acknowledged: %s", stream, alarm, note, extra=fields)
            if incident.end_time_ns is not None:
                del self._open[incident.id]
                seconds = (incident.end_time_ns - incident.start_time_ns) / 1e9
                _log.info(
                    "%s: the alarm %s %s after %.0f s: %s",
                    stream,
                    alarm,
                    "was still raised"
                    if interrupted
                    else "gave way to a planned period"
                    if incident.met_planned_period
                    else "lost its evidence"
                    if incident.interrupted
                    else "ended",
                    seconds,
                    reason,
                    extra=fields,
                )


def note_added(stream: str, alarm: str, incident_id: str, text: str) -> None:
    fields = {"stream": stream, "alarm": alarm, "incident": incident_id}
    _log.info("%s: a note on the alarm %s: %s", stream, alarm, printable(text), extra=fields)


def period_started(period: OperatorPeriod) -> None:
    _log.info(
        "the %s is in a planned period for %s, expecting %s: %s",
        period.target,
        duration(period.end_time - period.start_time),
        ", ".join(sorted(period.alarms or ())) or "every alarm",
        printable(period.note) or "no note",
    )


def periods_ended(target: Target) -> None:
    _log.info("an operator ended the planned periods of the %s", target)
