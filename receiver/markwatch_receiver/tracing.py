"""Says which incidents along a channel's chain are one fault, and where that fault began.

The wall and the reports share it, so that they blame the same hop.
"""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from math import inf

TAP = "tap"
"""Where the first hop begins, if there are digests."""

USUAL_DELAY_SECONDS = 5.0
"""What a hop may take if its delay is not known."""
SEGMENTED_DELAY_SECONDS = 60.0
"""The same, into a probe that reads HLS or DASH."""

_LONGEST_CHAIN_SECONDS = 600.0
_EARLY_SECONDS = 3.0  # two probes never date one fault quite alike
_LATE_SECONDS = 4.0  # and their alarms' clear times differ
_LADDER_SECONDS = 10.0  # renditions are read up to a segment apart

_RENDITION = re.compile(r"(.+)/[0-9]+[pk](?:-[0-9]+)?")

_OF_PICTURE = {"wrong_content", "stutter", "low_quality", "colour", "wrong_format", "mark_lost"}
_OF_A_LOSS = {"damaged", "transport", "frozen", "stutter", "low_quality", "bad_sound", "lip_sync"}
_TOTAL = {"no_signal", "scrambled"}
_LOOKS_LIKE: Mapping[str, Collection[str]] = {
    "black": {"frozen", *_OF_PICTURE},
    "frozen": _OF_PICTURE,
    "damaged": {*_OF_A_LOSS, "wrong_content", "mark_lost"},
    "transport": _OF_A_LOSS,
    "slow_delivery": {"no_signal", "frozen", "stutter"},
    "wrong_content": {*_OF_PICTURE, "lip_sync"},
    "stutter": {"low_quality", "lip_sync"},
    "low_quality": {"mark_lost"},
    "silence": {"bad_sound", "wrong_content", "lip_sync"},
    "bad_sound": {"lip_sync"},
}
"""The other alarms that a fault can raise further down the chain."""


@dataclass(frozen=True, kw_only=True)
class Sighting:
    """One incident at one probe. All times are in seconds, on one clock."""

    id: str
    probe: str
    stream: str
    alarm: str
    start: float
    end: float
    """Now, while it is open."""
    delay_seconds: float | None = None
    """How far its stream is behind the tap, if that is known."""
    longest_hop_seconds: float = USUAL_DELAY_SECONDS
    """What to allow for the way to it where the delays are not known."""


@dataclass
class Fault:
    sightings: list[Sighting] = field(default_factory=list)
    """In the chain's order."""

    @property
    def first(self) -> Sighting:
        """It began on the hop into this one's probe."""
        return self.sightings[0]


def trace(
    sightings: Iterable[Sighting],
    upstream: Mapping[str, Sequence[str]],
    streams: Mapping[str, Collection[str]],
) -> list[Fault]:
    """The faults of one channel.

    `upstream` has the probes before each probe, and `streams` the channel's streams at each.
    """
    return [fault for spell in _spells(sightings) for fault in _trace(spell, upstream, streams)]


def _spells(sightings: Iterable[Sighting]) -> list[list[Sighting]]:
    """Parts them wherever no fault could span the gap, so that a long history costs little."""
    spells: list[list[Sighting]] = []
    end = -inf
    for one in sorted(sightings, key=lambda sighting: sighting.start):
        if one.start > end + _LONGEST_CHAIN_SECONDS:
            spells.append([])
        spells[-1].append(one)
        end = max(end, one.end)
    return spells


def _trace(
    sightings: Iterable[Sighting],
    upstream: Mapping[str, Sequence[str]],
    streams: Mapping[str, Collection[str]],
) -> list[Fault]:
    faults: list[Fault] = []
    for one in sorted(sightings, key=lambda x: (len(upstream[x.probe]), x.start, x.stream)):
        causes = (
            fault
            for fault in reversed(faults)
            if fault.first.start <= one.start + _EARLY_SECONDS
            and any(
                earlier.probe in upstream[one.probe]
                and _feeds(earlier.stream, one.stream, streams.get(earlier.probe, ()))
                and _explains(earlier, one, fault)
                for earlier in fault.sightings
            )
        )
        twins = (fault for fault in reversed(faults) if _is_twin(fault.first, one))
        if (fault := next(causes, None) or next(twins, None)) is None:
            faults.append(fault := Fault())
        fault.sightings.append(one)
    return faults


def channel_by_name(stream: str) -> str:
    """For a receiver that does not say. `news/720p` is a rendition of `news`."""
    return found[1] if (found := _RENDITION.fullmatch(stream)) else stream


def _feeds(earlier: str, later: str, streams_there: Collection[str]) -> bool:
    """A stream comes from its namesake at an earlier probe, or else from any stream there."""
    return earlier == later or later not in streams_there


def _explains(earlier: Sighting, later: Sighting, fault: Fault) -> bool:
    alike = earlier.alarm == later.alarm or later.alarm in _LOOKS_LIKE.get(earlier.alarm, ())
    if not (alike or earlier.alarm in _TOTAL):
        return False
    taken = min(max(later.start - earlier.start, 0), SEGMENTED_DELAY_SECONDS)
    longest, delay = later.longest_hop_seconds, taken
    if earlier.delay_seconds is not None and later.delay_seconds is not None:
        # Frames that come a segment at a time have no one delay, so the fault's own counts too.
        known = max(later.delay_seconds - earlier.delay_seconds, 0)
        longest = known + _LADDER_SECONDS * (later.longest_hop_seconds > USUAL_DELAY_SECONDS)
        delay = min(max(known, taken), longest)
    if not earlier.start - _EARLY_SECONDS <= later.start <= earlier.end + longest + 1:
        return False
    has_passed = any(
        (seen.probe, seen.stream, seen.alarm) == (later.probe, later.stream, later.alarm)
        and earlier.end - _EARLY_SECONDS <= seen.end
        and earlier.end < later.end
        for seen in fault.sightings
    )
    return not has_passed and later.end <= earlier.end + delay + _LATE_SECONDS


def _is_twin(first: Sighting, other: Sighting) -> bool:
    """The same fault in another rendition at the same probe."""
    return (
        (first.probe, first.alarm) == (other.probe, other.alarm)
        and first.stream != other.stream
        and abs(first.start - other.start) <= _LADDER_SECONDS
    )
