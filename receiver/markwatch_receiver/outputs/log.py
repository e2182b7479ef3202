"""Tells the log when an alarm rises and when it ends."""

import logging
from collections.abc import Iterable

from markwatch_receiver.monitor.incident import Incident

_log = logging.getLogger(__name__)


class AlarmLog:
    def __init__(self) -> None:
        self._open: set[str] = set()

    def record(self, incidents: Iterable[Incident], *, interrupted: bool = False) -> None:
        """`interrupted` ones end only because the receiver stops."""
        ended = "was still raised" if interrupted else "ended"
        for incident in incidents:
            stream, alarm = incident.stream, incident.alarm
            fields = {"stream": stream, "alarm": alarm, "incident": incident.id}
            if incident.id not in self._open:
                self._open.add(incident.id)
                _log.warning("%s: the alarm %s is raised", stream, alarm, extra=fields)
            if incident.end_time_ns is not None:
                self._open.remove(incident.id)
                seconds = (incident.end_time_ns - incident.start_time_ns) / 1e9
                _log.info(
                    "%s: the alarm %s %s after %.0f s", stream, alarm, ended, seconds, extra=fields
                )
