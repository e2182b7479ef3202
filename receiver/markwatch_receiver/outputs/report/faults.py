"""What a stream's incidents add up to within a period."""

from collections import defaultdict
from collections.abc import Iterable

from markwatch_receiver.outputs.history.incidents import StoredIncident
from markwatch_receiver.outputs.history.spans import Span
from markwatch_receiver.outputs.report.model import FaultLine


def seconds_within(incident: StoredIncident, span: Span, now: float) -> float:
    return seconds_covered([incident], span, now)


def seconds_covered(incidents: Iterable[StoredIncident], span: Span, now: float) -> float:
    """Time in which several were open counts once."""
    seconds, reached = 0.0, float(span.start)
    for incident in sorted(incidents, key=lambda one: one.start_time):
        start = max(incident.start_time, reached)
        end = min(now if incident.end_time is None else incident.end_time, span.end)
        if end > start:
            seconds, reached = seconds + end - start, end
    return round(seconds, 3)


def by_alarm(incidents: Iterable[StoredIncident], span: Span, now: float) -> list[FaultLine]:
    """The longest first."""
    found = defaultdict(list)
    for incident in incidents:
        found[incident.alarm].append(incident)
    lines = (FaultLine(a, len(some), seconds_covered(some, span, now)) for a, some in found.items())
    return sorted(lines, key=lambda line: (-line.seconds, line.alarm))
