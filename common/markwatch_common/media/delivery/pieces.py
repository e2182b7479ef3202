"""What a protocol hands to the video reader."""

from collections import deque
from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from typing import TypeAlias

from av.container import InputContainer


@dataclass(frozen=True)
class Gap:
    """Something is missing here."""

    cause: str
    """Fit to show, such as "segment 12 is missing (404)"."""
    packets: int = 0
    """How many transport packets, or RTP packets that hold none, where the protocol can tell."""
    ours: bool = False
    """Whether it reached this machine, and we were too slow to take it."""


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
    buffering: Buffering = field(default_factory=Buffering)


@dataclass(frozen=True)
class ListedSound:
    language: str | None
    open: Callable[[], Delivery] | None
    """None where it travels with the pictures."""
