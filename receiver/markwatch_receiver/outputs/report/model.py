"""A report. The fields' names are those of its JSON and CSV."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field

from markwatch_receiver.outputs.history.incidents import StoredIncident
from markwatch_receiver.outputs.history.spans import Source, Span, Steps


@dataclass(frozen=True)
class ChangeLine:
    change: str
    details: str
    """In words, with the amount that it had for longest."""
    seconds: int


@dataclass(frozen=True)
class FaultLine:
    alarm: str
    incidents: int
    seconds: float
    """The part of them that lies in the period."""


@dataclass(frozen=True, kw_only=True)
class Line:
    """One stream at one probe. None is unknown."""

    stream: str
    probe: str
    availability_percent: float | None
    """Of the seconds that are known and not planned."""
    up_seconds: int
    down_seconds: int
    unknown_seconds: int
    errored_seconds: int | None
    """Those of `up_seconds` with an alarm, or with a frame lost, dropped, rejected or damaged."""
    measured_seconds: int
    """Those that the quality figures rest on."""
    mos_mean: float | None
    mos_min: float | None
    mos_p1: float | None
    mos_p5: float | None
    mos_p50: float | None
    mos_p95: float | None
    psnr_mean_db: float | None
    psnr_min_db: float | None
    psnr_p1_db: float | None
    psnr_p5_db: float | None
    psnr_p50_db: float | None
    psnr_p95_db: float | None
    last_hop_psnr_mean_db: float | None
    frames_received: int
    frames_measured: int
    frames_lost: int
    frames_skipped: int
    frames_rejected: int
    frames_dropped: int
    frames_repeated: int
    incidents: int
    incident_seconds: float
    """The part of them that lies in the period. One of picture and one of sound may overlap."""
    damaged_seconds: int | None
    """Those of `errored_seconds` with a damaged frame. Without digests they have no figures."""
    frames_damaged: int
    packets_lost: int
    vmaf_seconds: int
    """Those of `measured_seconds` that have a VMAF."""
    vmaf_digest_seconds: int
    """Those of them in which it rests on digests, and not on the picture alone."""
    vmaf_mean: float | None
    vmaf_low_mean: float | None
    vmaf_high_mean: float | None
    vmaf_min: float | None
    vmaf_p1: float | None
    vmaf_p5: float | None
    vmaf_p50: float | None
    vmaf_p95: float | None
    loudness_lufs: float | None
    """Integrated over the period, by EBU R 128."""
    loudness_target_lufs: float
    loudness_over_target_lu: float | None
    true_peak_dbtp: float | None
    lip_sync_seconds: float | None
    """The mean, positive where the sound is late."""
    light_seconds: int
    """Those of `measured_seconds` whose figures are of key frames alone, at effort light."""
    chroma_psnr_mean_db: float | None = None
    changes: Sequence[ChangeLine] = ()
    """What the chain did on purpose, which is left out of the figures."""
    transport_errors: Mapping[str, int] = field(default_factory=dict)
    """How often each check of ETSI TR 101 290 failed, if it did."""
    channel: str
    fit_percent: float | None
    """Of the seconds that are known and not planned."""
    fit_seconds: int
    """Those of `up_seconds` that were not errored, and in no incident."""
    faults: Sequence[FaultLine]
    """The longest first."""
    planned_seconds: int
    """They are neither up, down nor unknown."""

    @property
    def transport_words(self) -> str:
        return ", ".join(f"{check} {count}" for check, count in self.transport_errors.items())

    @property
    def has_sound(self) -> bool:
        return self.true_peak_dbtp is not None

    @property
    def needs_mos(self) -> bool:
        """Whether MOS says more than VMAF: of JPEG's blocks, or of time that has no VMAF."""
        is_jpeg = self.last_hop_psnr_mean_db is not None
        return is_jpeg or self.vmaf_seconds < 0.95 * self.measured_seconds


@dataclass(frozen=True)
class Hop:
    """What happens to a stream between two probes, over the steps in which both measured it."""

    stream: str
    """Its name at `to_probe`."""
    from_probe: str
    to_probe: str
    shared_seconds: int
    vmaf_change: float | None
    mos_change: float | None
    psnr_change_db: float | None
    loses_most: bool = False
    _: KW_ONLY
    channel: str
    from_stream: str | None = None
    """Its name at `from_probe`. None at the tap."""
    loses_most_for: Sequence[str] = ()
    """The streams at the chain's end on whose way this hop is the worst."""


@dataclass(frozen=True)
class Origin:
    """The hop on which an incident's fault first showed."""

    from_probe: str | None
    """The last probe that was watching and did not have it, or the tap. None without either."""
    to_probe: str
    first_incident: str
    """The id of the fault's incident at `to_probe`."""


@dataclass(frozen=True, kw_only=True)
class Report:
    span: Span
    now: float
    lines: Sequence[Line]
    hops: Sequence[Hop]
    """By channel, in the chain's order."""
    is_order_guessed: bool
    """Whether some channel passes several probes, whose order was not given."""
    incidents: Sequence[StoredIncident]
    """Newest first."""
    origins: Mapping[str, Origin]
    """Of each incident, by its id."""
    steps: Mapping[Source, Steps]
    pictures: Mapping[str, bytes]
    """Of the longest incidents, by their ids, if pictures were asked for."""

    @property
    def has_planned(self) -> bool:
        return any(line.planned_seconds for line in self.lines)

    @property
    def has_vmaf(self) -> bool:
        """False for streams of stills, and for an earlier release's history."""
        return any(line.vmaf_seconds for line in self.lines)
