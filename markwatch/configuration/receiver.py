"""The receiver's configuration."""

import os
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Annotated, Any, cast

from msgspec import Meta

from markwatch.configuration.access import HTTP_SETTINGS, AccessFlags, curve_client, http_access
from markwatch.configuration.listen import parse_listen
from markwatch.configuration.source import SOURCE_SETTINGS, source_in
from markwatch.configuration.table import Table
from markwatch.configuration.values import (
    KEY_SETTINGS,
    KeyFlags,
    LogFlags,
    check_connect,
    either,
    key_in,
    location,
    log_settings,
    main_key,
)
from markwatch.messages import LogSettings
from markwatch_common.errors import SettingsError
from markwatch_common.media.location import Location
from markwatch_common.net.curve import CurveClient
from markwatch_common.net.wire import DEFAULT_ADDRESS, check_stream_name
from markwatch_common.terms import Effort, Method, check_strength
from markwatch_common.unicode_form import composed
from markwatch_receiver.inputs.url import check_input
from markwatch_receiver.monitor.alarms.alarm import Rules
from markwatch_receiver.monitor.alarms.registry import ALARMS
from markwatch_receiver.monitor.streams import MAX_STREAMS
from markwatch_receiver.settings.receiver import ReceiverSettings, StreamSettings
from markwatch_receiver.settings.retention import Retention
from markwatch_receiver.settings.shard import Shard

DATABASE_VARIABLE = "MARKWATCH_DB"
DEFAULT_DATABASE = "markwatch.db"

_SHARED = (*KEY_SETTINGS, "marked", "strength", "method", "effort", "alarms")
_ONLY_TOP = (
    "listen",
    "probe",
    "workers",
    "worker_memory_mb",
    "shard",
    "log_format",
    "log_level",
    "curve_secret",
    *HTTP_SETTINGS,
)
_TOP = (*_ONLY_TOP, "connect", "curve_server", *_SHARED, "history", "streams")
_STREAM = ("input", *SOURCE_SETTINGS, "connect", "digests", "curve_server", "enabled", *_SHARED)
_HISTORY = ("db", "enabled", *(f.name for f in fields(Retention)))
_RULES = {alarm.name: alarm.rule for alarm in ALARMS}
_HOMES = {
    **dict.fromkeys(_TOP, "at the top of the file, above the first [table]"),
    **dict.fromkeys(set(_HISTORY) - {"enabled"}, "under [history]"),
    **dict.fromkeys(_RULES, "in [alarms]"),
    **dict.fromkeys(("input", "digests", *SOURCE_SETTINGS), "under [streams.NAME]"),
}

_Addresses = cast(type[Any], str | list[str])
_Workers = cast(type[int], Annotated[int, Meta(ge=1, le=1024)])
_Megabytes = cast(type[int], Annotated[int, Meta(ge=256, le=2**30)])


@dataclass(frozen=True, kw_only=True)
class ReceiverFlags(KeyFlags, LogFlags):
    """The command line. None and the empty list stand for a flag that was not given."""

    connect: list[str] = field(default_factory=list)
    inputs: list[str] = field(default_factory=list, repr=False)
    strength: float | None = None
    method: Method | None = None
    effort: Effort | None = None
    listen: str | None = None
    db: str | None = field(default=None, repr=False)
    no_history: bool = False
    probe: str | None = None
    workers: int | None = None
    worker_memory_mb: int | None = None
    shard: str | None = None
    access: AccessFlags = field(default_factory=AccessFlags)


def read_receiver(
    file: Path | None, flags: ReceiverFlags, *, reloading: bool = False
) -> tuple[ReceiverSettings, LogSettings]:
    """Raises SettingsError. It reads files, and opens no socket and no database."""
    top = Table.load(file, reloading=reloading).allow(_TOP, _HOMES)
    shard = top.checked("shard", str, Shard.parse) or Shard()
    shard = shard if flags.shard is None else Shard.parse(flags.shard)
    defaults = _defaults(top, flags)
    tables = top.table("streams").with_composed_names()
    inputs = _inputs(tables, _input_flags(flags.inputs))
    whole_of = ReceiverSettings(inputs=inputs).whole_of
    streams = _streams(tables, defaults, shard, whole_of)
    for name, url in inputs.items():
        if shard.owns(name) and streams.get(name, defaults).enabled:
            table = tables.table(name)
            with table.blame("input") if "input" in table else nullcontext():
                check_input(name, url)

    connect = tuple(map(check_connect, flags.connect)) or top.checked(
        "connect", _Addresses, _addresses
    )
    adrift = [
        name
        for name, stream in streams.items()
        if stream.enabled and not stream.connect and whole_of(name) not in inputs
    ]
    if connect is None:
        has_sources = inputs or any(stream.connect for stream in streams.values())
        connect = (DEFAULT_ADDRESS,) if adrift or not has_sources else ()
    elif adrift and not connect:
        raise top.error(f'the stream "{adrift[0]}" has no input, and there is nothing in connect')

    history = top.table("history").allow(_HISTORY, _HOMES)
    usual = ReceiverSettings()
    listen = top.checked("listen", str, parse_listen) or usual.listen
    settings = ReceiverSettings(
        connect=connect,
        inputs=inputs,
        defaults=defaults,
        streams=streams,
        listen=listen if flags.listen is None else parse_listen(flags.listen),
        http=http_access(top, flags.access),
        database_url=_database(history, flags),
        retention=history.over(usual.retention),
        probe=composed(flags.probe or top.get("probe", str, None) or usual.probe),
        workers=either(flags.workers, top.get("workers", _Workers, usual.workers)),
        worker_memory_mb=either(
            flags.worker_memory_mb, top.get("worker_memory_mb", _Megabytes, usual.worker_memory_mb)
        ),
        shard=shard,
    )
    settings = replace(settings, curves=_curves(top, tables, flags.access, settings))
    if (count := len(settings.expected_streams())) > MAX_STREAMS:
        raise top.error(f"a receiver takes at most {MAX_STREAMS} streams, not {count}; use --shard")
    return settings, log_settings(top, flags)


def _defaults(top: Table, flags: ReceiverFlags) -> StreamSettings:
    defaults = _shared(top, StreamSettings(key=main_key(top, flags)))
    return replace(
        defaults,
        strength=defaults.strength if flags.strength is None else check_strength(flags.strength),
        method=either(flags.method, defaults.method),
        effort=either(flags.effort, defaults.effort),
    )


def _shared(table: Table, base: StreamSettings) -> StreamSettings:
    return replace(
        base,
        marked=table.get("marked", bool, base.marked),
        strength=either(table.checked("strength", float, check_strength), base.strength),
        method=table.get("method", Method, base.method),
        effort=table.get("effort", Effort, base.effort),
        alarms=_rules(table.table("alarms"), base.alarms),
    )


def _rules(alarms: Table, base: Rules) -> Rules:
    for name in alarms.allow(_RULES, {n: w for n, w in _HOMES.items() if n in _TOP}):
        rule = base.of(_RULES[name])
        table = alarms.table(name).allow([f.name for f in fields(rule)], _HOMES)
        base = base.with_rule(table.over(rule))
    return base


def _inputs(tables: Table, flagged: dict[str, str]) -> dict[str, str]:
    inputs = dict(flagged)
    for name in tables:
        table = tables.table(name).allow(_STREAM, _HOMES)
        if (url := source_in(table, "input", flagged.get(name))) is not None:
            inputs[name] = url
    whole_of = ReceiverSettings(inputs=inputs).whole_of
    for name in tables:
        if (whole := whole_of(name)) != name:
            with tables.table(name).blame():
                Location.parse(inputs[whole]).part(name.rpartition("/")[2])
    return inputs


def _streams(
    tables: Table, defaults: StreamSettings, shard: Shard, whole_of: Callable[[str], str]
) -> dict[str, StreamSettings]:
    """A part, such as `mux/7`, inherits from its whole. Another shard's keys need not be here."""

    def read(name: str) -> StreamSettings:
        table, whole = tables.table(name), whole_of(name)
        with table.blame():
            check_stream_name(name)
        base = defaults if whole == name else read(whole)
        enabled = table.get("enabled", bool, True) and base.enabled
        return replace(
            _shared(table, base),
            key=(key_in(table) or base.key) if enabled and shard.owns(whole) else None,
            connect=table.checked("connect", str, check_connect) or base.connect,
            digests=table.checked("digests", str, check_stream_name) or base.digests,
            enabled=enabled,
        )

    return {name: read(name) for name in tables}


def _curves(
    top: Table, streams: Table, flags: AccessFlags, settings: ReceiverSettings
) -> dict[str, CurveClient]:
    usual = curve_client(top, flags)
    named = any("curve_server" in streams.table(name) for name in streams)
    if (flags.curve_secret or "curve_secret" in top) and not (usual or named):
        raise SettingsError("--curve-secret needs --curve-server, the sender's public key")
    own: dict[str, CurveClient] = {}
    for name in filter(settings.watches, streams):
        table = streams.table(name)
        if (curve := curve_client(top, flags, table)) is None:
            continue
        with table.blame("curve_server"):
            if (address := settings.for_stream(name).connect) is None:
                raise SettingsError("it needs connect in the same table")
            if own.setdefault(address, curve) != curve:
                raise SettingsError(f"another stream gives another key for {address}")
    return (dict.fromkeys(settings.topics(), usual) if usual else {}) | own


def _addresses(value: str | list[str]) -> tuple[str, ...]:
    return tuple(map(check_connect, [value] if isinstance(value, str) else value))


def _database(history: Table, flags: ReceiverFlags) -> str | None:
    in_file = history.checked("db", str, lambda text: location(history, text))
    enabled = history.get("enabled", bool, True) or flags.db is not None
    if flags.no_history or not enabled:
        return None
    return either(flags.db, in_file or os.environ.get(DATABASE_VARIABLE) or DEFAULT_DATABASE)


def _input_flags(texts: list[str]) -> dict[str, str]:
    urls: dict[str, str] = {}
    for text in texts:
        name, _, url = text.partition("=")
        if not url or "://" in name:
            raise SettingsError("--input takes NAME=URL, such as news=udp://127.0.0.1:5000")
        if (name := check_stream_name(name)) in urls:
            raise SettingsError(f'--input names the stream "{name}" twice')
        urls[name] = url
    return urls
