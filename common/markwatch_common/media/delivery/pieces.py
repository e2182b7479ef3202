"""What a protocol hands to the video reader."""

import math
from collections import deque
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeAlias

from av.container import InputContainer

from markwatch_common.media.delivery.fetch_log import FetchLog


@dataclass(frozen=True)
class Gap:
    """Something is missing here."""

    cause: str
    """Fit to show, such as "segment 12 is missing (404)"."""
    packets: int = 0
    """How many transport packets, or RTP packets that hold none, where the protocol can tell."""
    ours: bool = False
    """Whether it reached this machine, and we were too slow to take it."""

    def shared(self, share: float) -> "Gap":
        """What it is likely to have cost a programme that has this share of a multiplex."""
        return replace(self, packets=math.ceil(self.packets * min(share, 1)) or self.packets)


@dataclass(frozen=True)
class Splice:
    """Nothing is missing here, but counters and timestamps may jump."""


Piece: TypeAlias = bytes | InputContainer | Gap | Splice
"""Bytes are a transport stream, cut anywhere. Any other format comes as an open container, which
the reader reads to its end and closes before it asks for the next piece."""


@dataclass(frozen=True, kw_only=True)
class Rendition:
    """One rung of a ladder."""

    selector: str
    """What follows `#rendition=` to choose this one and no other."""
    width: int | None = None
    height: int | None = None
    bits_per_second: int | None = None
    codecs: str | None = None


@dataclass
class Buffering:
    """How long received data waits in our buffer before it is read."""

    seconds: float | None = None
    """Of the latest piece. None where the protocol's own library holds the data."""
    allowed_seconds: float = 0.02
    """How long data may be batched, so that the reader is not woken for each datagram."""
    longest_gap_seconds: float | None = None
    """Between two datagrams. The reader sets it back to None when it has noted it."""

    def note_gap(self, seconds: float) -> None:
        self.longest_gap_seconds = max(self.longest_gap_seconds or 0, seconds)


@dataclass(frozen=True, kw_only=True)
class Delivery:
    pieces: Generator[Piece, None, None]
    """Raises MediaError if the source breaks off or stalls. Closing it frees the source."""
    from_network: bool = True
    live: bool = False
    """Whether it arrives at its own pace, and not as fast as it is read."""
    segmented: bool = False
    """Whether it is a playlist or a manifest."""
    endless: bool = False
    """Whether it is a playlist that is still growing."""
    seconds: float | None = None
    """Its length, where that is known."""
    burst_seconds: float = 0.0
    """How long a healthy source may be quiet between bursts, as between segments."""
    renditions: tuple[Rendition, ...] = ()
    """Best first. Empty unless it is a ladder."""
    rendition: Rendition | None = None
    """The one that `pieces` holds."""
    gaps_within: deque[Gap] = field(default_factory=deque)
    """Losses inside a container, which cannot come between pieces. They are added as it is read,
    and the reader takes them from the left after each packet."""
    sounds: tuple["ListedSound", ...] = ()
    """The sound tracks that a ladder lists for the rendition. Its default is the first."""
    subtitles: tuple["ListedSubtitles", ...] = ()
    buffering: Buffering = field(default_factory=Buffering)
    fetch_log: FetchLog | None = None


@dataclass(frozen=True)
class ListedSound:
    language: str | None
    open: Callable[[], Delivery] | None
    """None where it travels with the pictures."""
    is_description: bool = False


class SubtitleSegment(NamedTuple):
    number: int
    seconds: float
    has_text: bool | None
    """None if it cannot be had."""


@dataclass(frozen=True)
class ListedSubtitles:
    language: str | None
    name: str | None
    segments: Callable[[], Iterator[SubtitleSegment]]
    """Raises MediaError."""
