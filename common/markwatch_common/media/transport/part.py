"""A stretch of a video in one container and one codec, with its losses and splices."""

from collections import deque
from dataclasses import dataclass, field

from av.container import InputContainer

from markwatch_common.media.delivery.pieces import Gap, Splice


@dataclass(frozen=True)
class Discontinuity:
    position: int
    """Of a packet in the container's bytes."""
    what: Gap | Splice
    inside: bool = False
    """Whether it struck that packet itself, and not only what came before it."""
    must_show: bool = False
    """Whether the next frame is flagged even if it is a key frame, so that the loss is seen."""


@dataclass
class Part:
    container: InputContainer
    is_transport: bool = False
    """Whether a `Tuner` feeds it, and so reports every loss."""
    discontinuities: deque[Discontinuity] = field(default_factory=deque)
    """In order. A `Tuner` adds to them as the container is read."""
