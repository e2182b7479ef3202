"""What `--check` adds to reading the settings: a look at their files, and an account of them."""

import time
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

from markwatch.configuration.access import describe_port
from markwatch.configuration.planned import describe_schedule
from markwatch.configuration.ports import check_ports
from markwatch.configuration.sender import PublisherConfiguration, SenderConfiguration
from markwatch.configuration.tap import HeadEndConfiguration, TapConfiguration
from markwatch.messages import counted
from markwatch_common.errors import MediaError, SettingsError
from markwatch_common.media.delivery.opening import check_protocol
from markwatch_common.media.location import Location, local_path
from markwatch_common.media.sources import source_name
from markwatch_common.terms import Effort
from markwatch_receiver.clips.folder import check_folder
from markwatch_receiver.monitor.alarms.registry import ALARMS
from markwatch_receiver.settings.receiver import ReceiverSettings, StreamSettings


def check_receiver(settings: ReceiverSettings) -> Iterator[str]:
    for name in filter(settings.watches, settings.inputs):
        _check_source(f'the input "{name}"', settings.inputs[name])
    check_ports(settings.own_inputs())
    history = _history(settings.database_url)
    yield f"listen: {describe_port(settings.listen, settings.http)}"
    if settings.allow_reload:
        yield "POST /-/reload: allowed"
    yield f'history: {history}, as the probe "{settings.probe}"' if history else "history: none"
    if settings.clips is not None:
        check_folder(settings.clips)
        yield f"clips: in {settings.clips}, up to {settings.clips_limit_mb} MB"
    for address in settings.curves:
        yield f"CURVE: to {address}"
    names = settings.expected_streams()
    if settings.shard.count > 1:
        every = [
            n for n in {**settings.streams, **settings.inputs} if settings.for_stream(n).enabled
        ]
        yield f"shard {settings.shard}: {len(names)} of {counted(len(every), 'named stream')}"
    for address in settings.connect:
        yield f"any stream from {address} ({_stream(settings.defaults)})"
        yield from _planned(settings.defaults)
    for name in names:
        stream = settings.for_stream(name)
        url = settings.inputs.get(settings.whole_of(name))
        source = source_name(url) if url else stream.connect or " or ".join(settings.connect)
        yield f'stream "{name}" from {source} ({_stream(stream)})'
        yield from _planned(stream)


def check_sender(settings: SenderConfiguration) -> Iterator[str]:
    _check_source("the source", settings.source)
    yield f'stream "{settings.stream}" from {source_name(settings.source)} to {settings.bind}'
    rate = "the source's rate" if settings.fps is None else f"{settings.fps:g} frames a second"
    extras = ["in a loop"] * settings.loop + ["with digests"] * settings.digest
    yield ", ".join(
        [f"strength {settings.strength:g}", f"quality {settings.quality}", rate, *extras]
    )
    yield from _ports(settings)


def check_tap(settings: TapConfiguration | HeadEndConfiguration) -> Iterator[str]:
    yield from (
        _one_channel(settings) if isinstance(settings, TapConfiguration) else _head_end(settings)
    )
    yield from _ports(settings)


def _head_end(settings: HeadEndConfiguration) -> Iterator[str]:
    check_ports({name: channel.source or "" for name, channel in settings.channels.items()})
    for name, channel in settings.channels.items():
        assert channel.source is not None
        _check_source(f'the source of "{name}"', channel.source)
        yield f'stream "{name}" from {source_name(channel.source)}' + ", in a loop" * channel.loop
    yield f"digests: published on {settings.bind}"


def _one_channel(settings: TapConfiguration) -> Iterator[str]:
    if settings.source is not None:
        _check_source("the source", settings.source)
        yield f"source: {source_name(settings.source)}" + ", in a loop" * settings.loop
    else:
        curve = ", with CURVE" if settings.connect_curve else ""
        yield f"source: the sender at {settings.connect}{curve}"
    if settings.bind is not None:
        yield f'digests: published as "{settings.stream}" on {settings.bind}'
    if settings.digest is not None:
        if not Path(settings.digest).parent.is_dir():
            raise SettingsError(f"cannot write {settings.digest}: there is no such folder")
        yield f"digests: written to {settings.digest}"
    if settings.unused:
        yield f"only for send, and not used: {', '.join(settings.unused)}"


def _ports(settings: PublisherConfiguration) -> Iterator[str]:
    if settings.curve is not None:
        yield f"CURVE: {counted(len(settings.curve.allowed), 'key')} may subscribe"
    listen = settings.listen and describe_port(settings.listen, settings.http)
    yield f"listen: {listen or 'nowhere'}"


def _check_source(title: str, source: str) -> None:
    try:
        path = local_path(source)
        check_protocol(Location.parse(source))
    except (MediaError, SettingsError) as error:
        raise SettingsError(f"{title}: {error}") from None
    if path is not None and not path.exists():
        raise SettingsError(f"{title} is not a URL, and there is no file {path}")


def _history(location: str | None) -> str | None:
    from markwatch_receiver.outputs.history.database import describe, open_engine

    if location is None:
        return None
    engine = open_engine(location)
    name = describe(engine.url)
    if engine.name == "sqlite" and not Path(name).parent.is_dir():
        raise SettingsError(f"cannot keep the history in {name}: there is no such folder")
    return name


def _planned(stream: StreamSettings) -> Iterator[str]:
    return (f"  {line}" for line in describe_schedule(stream.planned, time.time()))


def _stream(stream: StreamSettings) -> str:
    parts = ["unmarked" if not stream.marked else "no key" if stream.key is None else "has a key"]
    if stream.strength is not None:
        parts.append(f"strength {stream.strength:g}")
    parts.append(f"method {stream.method}")
    if stream.effort is not Effort.FULL:
        parts.append(f"effort {stream.effort}")
    for alarm in ALARMS:
        usual = asdict(alarm.rule())
        parts += [
            f"{alarm.name}.{name} = {str(value).lower()}"
            for name, value in asdict(stream.alarms.of(alarm.rule)).items()
            if value != usual[name]
        ]
    return ", ".join(parts)
