"""What a source carries beside its picture, and how well that is carried."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Literal, NamedTuple

from markwatch_common.media.cues import Cue


class Check(StrEnum):
    """Those of ETSI TR 101 290, in its order."""

    SYNC_LOSS = "sync_loss"
    SYNC_BYTE = "sync_byte"
    PAT = "pat"
    CONTINUITY = "continuity"
    PMT = "pmt"
    PID = "pid"
    TRANSPORT = "transport"
    CRC = "crc"
    PCR_REPETITION = "pcr_repetition"
    PCR_DISCONTINUITY = "pcr_discontinuity"
    PCR_ACCURACY = "pcr_accuracy"
    PTS = "pts"
    CAT = "cat"
    NIT = "nit"
    SI_REPETITION = "si_repetition"
    UNREFERENCED_PID = "unreferenced_pid"
    SDT = "sdt"
    EIT = "eit"
    TDT = "tdt"


PRIORITIES = tuple(Check)[:6], tuple(Check)[6:13], tuple(Check)[13:]


class Fault(NamedTuple):
    check: Check
    pid: int | None = None


class PidFacts(NamedTuple):
    pid: int
    kind: str
    programs: tuple[int, ...]
    bits_per_second: float | None


@dataclass(frozen=True, kw_only=True)
class Survey:
    """A transport stream since it was opened."""

    counts: Mapping[Check, int | None]
    """None for a check that cannot apply."""
    tallies: Mapping[Fault, int] = field(default_factory=dict)
    """The latest faults, each with a number that changes whenever it recurs."""
    lasting: frozenset[Fault] = frozenset()
    pids: tuple[PidFacts, ...] = ()
    stuffing_share: float | None = None
    pcr_jitter_seconds: float | None = None


class TrackName(NamedTuple):
    kind: Literal["sound", "subtitles", "teletext", "captions"]
    language: str | None = None
    pid: int | None = None
    label: str | None = None
    """What else tells it from the others, such as "CEA-708" or "page 888"."""
    is_description: bool = False

    def __str__(self) -> str:
        details = (self.language, self.label, self.pid and f"PID {self.pid}")
        known = ", ".join(str(one) for one in details if one)
        return f"the {self.kind}" + f" ({known})" * bool(known)


class TextTrack(NamedTuple):
    """Subtitles, teletext or captions."""

    name: TrackName
    seconds_present: float
    last_text_seconds: float | None
    """On the clock of the frames."""
    silent_seconds: float
    """Since its last text, or since it appeared."""
    has_left: bool


class Fetching(NamedTuple):
    """Of an HLS or DASH origin."""

    ratio: float | None
    """The time to fetch the last three segments over the time to play them."""
    playlist_age_seconds: float | None
    """For how long a live playlist has been seen not to grow."""
    is_stale: bool
    new_errors: int


@dataclass(frozen=True, kw_only=True)
class Carriage:
    """It comes with a frame about twice a second. What is new is so since the one before."""

    time_seconds: float = 0.0
    transport: Survey | None = None
    new_errors: Mapping[Check, int] = field(default_factory=dict)
    failing: frozenset[Check] = frozenset()
    """The checks with a new or lasting fault anywhere in the multiplex."""
    faults: tuple[Fault, ...] = ()
    """Those faults, without the ones that touch other programmes alone."""
    texts: tuple[TextTrack, ...] = ()
    cues: tuple[Cue, ...] = ()
    new_bad_cues: int = 0
    fetching: Fetching | None = None
    datagram_gap_seconds: float | None = None
    """The longest between two datagrams."""
