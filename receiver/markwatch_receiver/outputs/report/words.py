"""How a report's values are written for people."""

from datetime import UTC, datetime
from decimal import ROUND_DOWN, Decimal

from markwatch_common.maths.loudness import LOUDEST_PEAK_DBTP, TOLERANCE_LU
from markwatch_receiver.monitor import reasons
from markwatch_receiver.outputs.history.incidents import StoredIncident
from markwatch_receiver.outputs.report.model import Hop, Line, Origin

_UNITS = (("d", 86_400), ("h", 3600), ("m", 60), ("s", 1))
UNKNOWN = "-"
GUESSED_ORDER = "The order of the probes is inferred from their delay and quality"


def moment(unix_time: float, pattern: str = "%Y-%m-%d %H:%M:%S") -> str:
    return datetime.fromtimestamp(unix_time, UTC).strftime(pattern)


def duration(seconds: float) -> str:
    """The two largest units, such as 3h 20m."""
    rest = round(seconds)
    parts: list[str] = []
    for unit, size in _UNITS:
        count, rest = divmod(rest, size)
        if count or parts:
            parts.append(f"{count}{unit}" if count else "")
    return " ".join(parts[:2]).strip() or "0s"


def number(value: float | None, form: str = "") -> str:
    return UNKNOWN if value is None else format(value, form)


def percent(value: float | None) -> str:
    """Rounded down, so that 100 % means all."""
    if value is None:
        return UNKNOWN
    return f"{Decimal(str(value)).quantize(Decimal('0.01'), ROUND_DOWN)}%"


def length(incident: StoredIncident, now: float) -> str:
    """In the words of the status page, and of the incident's cause."""
    if incident.end_time is None:
        return f"{reasons.duration(max(now - incident.start_time, 0))}, ongoing"
    seen = reasons.duration(incident.end_time - incident.start_time)
    return f"at least {seen}" if incident.state == "interrupted" else seen


def faults(line: Line) -> list[str]:
    """Why it was not always fit to watch."""
    named = [
        f"{reasons.title_of(fault.alarm)} {reasons.duration(fault.seconds)}"
        + f" ({fault.incidents} times)" * (fault.incidents > 1)
        for fault in line.faults
    ]
    unnamed = {"Down": line.down_seconds, "Errored": line.errored_seconds}
    return named or [f"{what} {reasons.duration(n)}" for what, n in unnamed.items() if n]


def origin(found: Origin) -> str:
    if found.from_probe is None:
        return f"before {found.to_probe}"
    return f"{found.from_probe} to {found.to_probe}"


def blame(hop: Hop) -> str:
    """Whether it loses most, and for which renditions if not just for its own stream."""
    if list(hop.loses_most_for) in ([], [hop.stream]):
        return "loses most" * hop.loses_most
    return f"loses most for {', '.join(hop.loses_most_for)}"


def explanation(incident: StoredIncident) -> list[str]:
    """Its cause, and then what operators did and wrote, in the order of time."""
    entries = [(note.time, "note", f': "{note.text}"') for note in incident.notes]
    if (seen := incident.acknowledgement) is not None:
        own = (seen.time, "note", f': "{seen.note}"')
        entries = [entry for entry in entries if entry != own]
        entries.append((seen.time, "acknowledged", own[2] if seen.note else ""))
    told = [f"{what} at {moment(time)}{text}" for time, what, text in sorted(entries)]
    return [incident.reason, *told] if incident.reason else told


def evidence(line: Line) -> str:
    """What its VMAF rests on."""
    if not line.vmaf_seconds:
        return UNKNOWN
    if line.vmaf_digest_seconds == line.vmaf_seconds:
        return "digests"
    if not line.vmaf_digest_seconds:
        return "the picture"
    return f"{100 * line.vmaf_digest_seconds // line.vmaf_seconds}% digests"


def interval(line: Line) -> str:
    """The mean ends of its VMAF's 90 % intervals."""
    if line.vmaf_low_mean is None or line.vmaf_high_mean is None:
        return UNKNOWN
    return f"{line.vmaf_low_mean:.1f} to {line.vmaf_high_mean:.1f}"


def loudness_verdict(line: Line) -> str:
    if (over := line.loudness_over_target_lu) is None:
        return "silent"
    level = "on target" if abs(over) <= TOLERANCE_LU else "too loud" if over > 0 else "too soft"
    peaks = line.true_peak_dbtp is not None and line.true_peak_dbtp > LOUDEST_PEAK_DBTP
    return level + f"; peaks over {LOUDEST_PEAK_DBTP:g} dBTP" * peaks


def offset(line: Line) -> str:
    """Its mean lip sync."""
    if line.lip_sync_seconds is None:
        return UNKNOWN
    ms = round(1000 * line.lip_sync_seconds)
    return f"{abs(ms)} ms" + " late" * (ms > 0) + " early" * (ms < 0)
