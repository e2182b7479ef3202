"""What a receiver is told to do."""

import socket
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from markwatch_common.media.location import ALL, Location
from markwatch_common.net.curve import CurveClient
from markwatch_common.net.http_access import HttpAccess
from markwatch_common.runtime.parallel import usable_cores
from markwatch_common.terms import OVERLAY_SHARE, Effort, Method
from markwatch_receiver.monitor.alarms.alarm import Rules
from markwatch_receiver.monitor.alarms.mark_lost import MarkLostRule
from markwatch_receiver.monitor.planned import Schedule
from markwatch_receiver.settings.retention import Retention
from markwatch_receiver.settings.shard import Shard

_MAX_DEFAULT_WORKERS = 8


def _default_workers() -> int:
    return min(usable_cores(), _MAX_DEFAULT_WORKERS)


@dataclass(frozen=True, kw_only=True)
class StreamSettings:
    key: str | None = field(default=None, repr=False)
    strength: float | None = None
    """None takes it from the sender's headers, and is the default strength where there are none."""
    method: Method = Method.AUTO
    effort: Effort = Effort.FULL
    """The most. A receiver that cannot keep up gives less."""
    marked: bool = True
    as_is: bool = False
    overlay_share: float = OVERLAY_SHARE
    digest_seconds: float | None = None
    """These three are as in `EstimateSettings`."""
    advert_breaks: bool = True
    """Whether a break that a cue announces may show something else than the programme."""
    alarms: Rules = field(default_factory=Rules)
    planned: Schedule = ()
    connect: str | None = None
    """The one ZeroMQ address to take it from."""
    digests: str | None = None
    """The name under which its digests are published, if that is not its own."""
    channel: str | None = None
    """The channel that it belongs to, if that is not the name of its digests or its own."""
    enabled: bool = True

    @property
    def rules(self) -> Rules:
        """`alarms`, without `mark_lost` where no mark is expected."""
        if self.marked and self.key is not None:
            return self.alarms
        return self.alarms.with_rule(replace(self.alarms.of(MarkLostRule), enabled=False))


@dataclass(frozen=True, kw_only=True)
class ReceiverSettings:
    connect: tuple[str, ...] = ()
    """The ZeroMQ addresses of senders, all of whose streams are wanted."""
    inputs: Mapping[str, str] = field(default_factory=dict, repr=False)
    """The URL of each stream whose picture does not come over ZeroMQ."""
    defaults: StreamSettings = StreamSettings()
    streams: Mapping[str, StreamSettings] = field(default_factory=dict)
    """The streams that are expected, and do not use `defaults`."""
    curves: Mapping[str, CurveClient] = field(default_factory=dict)
    """The keys for each ZeroMQ address that has CURVE."""
    listen: tuple[str, int] = ("127.0.0.1", 8464)
    http: HttpAccess = field(default_factory=HttpAccess)
    allow_reload: bool = False
    """Whether `POST /-/reload` is served."""
    database_url: str | None = field(default=None, repr=False)
    """None keeps no history."""
    retention: Retention = field(default_factory=Retention)
    clips: Path | None = None
    """The folder for each incident's clip. None keeps none."""
    clips_limit_mb: int = 10_000
    probe: str = field(default_factory=socket.gethostname)
    """This receiver's name in the history."""
    workers: int = field(default_factory=_default_workers)
    """The most worker processes. One starts when there is work for it."""
    worker_memory_mb: int = 4096
    """A worker whose resident memory outgrows this is replaced."""
    shard: Shard = field(default_factory=Shard)

    def for_stream(self, name: str) -> StreamSettings:
        return self.streams.get(name) or self.streams.get(self.whole_of(name), self.defaults)

    def whole_of(self, name: str) -> str:
        """For a programme or a rendition, such as `mux/7`, its input. For any other, itself."""
        whole = name.rpartition("/")[0]
        is_part = whole in self.inputs and Location.parse(self.inputs[whole]).selects_all
        return whole if is_part and name not in self.inputs else name

    def channel_of(self, name: str) -> str:
        """A ladder's renditions are one channel, and a multiplex's programmes one each."""
        stream, whole = self.for_stream(name), self.whole_of(name)
        channel = stream.channel or stream.digests or whole
        is_programme = whole != name and Location.parse(self.inputs[whole]).program == ALL
        if is_programme and channel == self.channel_of(whole):
            return channel + name.removeprefix(whole)
        return channel

    def watches(self, name: str) -> bool:
        return self.for_stream(name).enabled and self.shard.owns(self.whole_of(name))

    def expected_streams(self) -> list[str]:
        """The streams that are named here, and are this shard's."""
        return [name for name in {**self.streams, **self.inputs} if self.watches(name)]

    def readers_of(self, name: str) -> list[str]:
        """The streams that are held against the digests of this name."""
        others = self._borrowers.get(name, [])
        is_own = name in self.streams or name in self.inputs or not others
        return [*others, name] if is_own and self.for_stream(name).digests is None else others

    @cached_property
    def _borrowers(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for name, stream in self.streams.items():
            if stream.digests is not None and self.watches(name):
                found.setdefault(stream.digests, []).append(name)
        return found

    def own_inputs(self) -> dict[str, str]:
        return {name: url for name, url in self.inputs.items() if self.watches(name)}

    def names(self, name: str) -> bool:
        """Whether the stream, or the input that it is a part of, is named here."""
        return name in self.streams or self.whole_of(name) in self.inputs

    def topics(self) -> dict[str, set[str]]:
        """What to subscribe to at each address. The empty topic is every stream."""
        topics = {address: {""} for address in self.connect}
        for name in self.expected_streams():
            if (address := self.for_stream(name).connect) and address not in self.connect:
                topics.setdefault(address, set()).add(self.for_stream(name).digests or name)
        return topics

    def takes(self, address: str, name: str) -> bool:
        """Whether this stream's messages from this address are wanted."""
        return any(self.listens(address, one) for one in (name, *self._borrowers.get(name, ())))

    def listens(self, address: str, name: str) -> bool:
        own = self.for_stream(name).connect
        return (address == own if own else address in self.connect) and self.watches(name)
