"""Tells the log when an alarm rises and why, and when it is acknowledged and ends."""

import logging
from collections.abc import Iterable

from markwatch_common.unicode_form import printable
from markwatch_receiver.monitor.incident import Acknowledgement, Incident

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
                    else "lost its evidence"
                    if incident.interrupted
                    else "ended",
                    seconds,
                    reason,
                    extra=fields,
                )
