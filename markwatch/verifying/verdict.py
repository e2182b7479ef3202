"""What is found of one file."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple

from markwatch_receiver.monitor.incident import Incident


class Result(StrEnum):
    """The worst comes first."""

    UNREADABLE = "unreadable"
    FAILED = "failed"
    PASSED = "passed"


class Second(NamedTuple):
    """The VMAF of the frames that begin in one second of a file."""

    start_seconds: int
    mean: float
    lowest: float


@dataclass(frozen=True, kw_only=True)
class Verdict:
    source: str
    error: str | None = None
    """Why it could not be judged."""
    flaws: tuple[str, ...] = ()
    """What fails it, other than an incident."""
    incidents: tuple[Incident, ...] = ()
    notes: tuple[str, ...] = ()
    """What limits the verdict, and does not change it."""
    digests: str | None = None
    summary: dict[str, Any] = field(default_factory=dict)
    """As `measure --summary --json` prints it."""
    timeline: tuple[Second, ...] = ()

    @property
    def result(self) -> Result:
        if self.error is not None:
            return Result.UNREADABLE
        return Result.FAILED if self.flaws or self.incidents else Result.PASSED

    @property
    def reasons(self) -> list[str]:
        """All that keeps it from passing, in words."""
        faults = [
            f"{one.alarm} from {' to '.join(map(timecode, span_of(one)))}: {one.reason}"
            for one in self.incidents
        ]
        return [*filter(None, [self.error]), *self.flaws, *faults]

    @property
    def facts(self) -> str:
        """Such as "640×360, 0:12.0, VMAF 93 from digests"."""
        known = self.summary
        if (seconds := known.get("seconds")) is None:
            return ""
        facts = [f"programme {known['program']}"] * (known["program"] is not None)
        facts += [f"{known['width']}×{known['height']}" if known["width"] else "radio"]
        facts.append(timecode(seconds))
        if known["vmaf"] is not None:
            basis = "with" if self.digests and self.error is None else "without"
            facts.append(f"VMAF {known['vmaf']:.0f} {basis} digests")
        if known["loudness_lufs"] is not None:
            facts.append(f"{known['loudness_lufs']:.1f} LUFS")
        return ", ".join(facts)

    def as_dict(self) -> dict[str, Any]:
        return {
            "source": self.source,
            **self.summary,
            **({} if self.error is None else {"error": self.error}),
            "passed": self.result is Result.PASSED,
            "result": self.result.value,
            "failures": self.reasons,
            "notes": list(self.notes),
            "digest_file": self.digests,
        }


def span_of(incident: Incident) -> tuple[float, float]:
    """Its start and its end, in seconds of its file."""
    return incident.start_time_ns / 1e9, (incident.end_time_ns or 0) / 1e9


def timecode(seconds: float) -> str:
    """As a player shows it, with tenths."""
    minutes, tenths = divmod(round(10 * max(seconds, 0)), 600)
    lead = f"{minutes // 60}:{minutes % 60:02}" if minutes >= 60 else minutes
    return f"{lead}:{tenths / 10:04.1f}"
