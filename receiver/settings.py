"""What a receiver is told to do."""

import os
import socket
from collections.abc import Mapping
from dataclasses import dataclass, field

from common.terms import Method

_MAX_DEFAULT_WORKERS = 8  # each costs memory even when idle


def _default_workers() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MAX_DEFAULT_WORKERS)


@dataclass(frozen=True, kw_only=True)
class StreamSettings:
    key: str | None = field(default=None, repr=False)
    strength: float | None = None
    """None takes it from the sender's headers, and is the default strength where there are none."""
    method: Method = Method.AUTO


@dataclass(frozen=True, kw_only=True)
class ReceiverSettings:
    connect: tuple[str, ...] = ()
    """The ZeroMQ addresses of senders."""
    inputs: Mapping[str, str] = field(default_factory=dict, repr=False)
    """The URL of each stream whose picture does not come over ZeroMQ."""
    defaults: StreamSettings = StreamSettings()
    streams: Mapping[str, StreamSettings] = field(default_factory=dict)
    """The streams that do not use `defaults`."""
    listen: tuple[str, int] = ("127.0.0.1", 8464)
    database_url: str | None = field(default=None, repr=False)
    """None keeps no history."""
    probe: str = field(default_factory=socket.gethostname)
    """This receiver's name in the history."""
    workers: int = field(default_factory=_default_workers)

    def for_stream(self, name: str) -> StreamSettings:
        return self.streams.get(name, self.defaults)
