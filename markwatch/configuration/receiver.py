"""The receiver's configuration: what a stream inherits, and which settings need which."""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from markwatch.configuration.access import curve_client, http_access
from markwatch.configuration.planned import read_schedule
from markwatch.configuration.secrets import key_in, main_key
from markwatch.configuration.settings import (
    DATABASE_VARIABLE,
    DEFAULT_DATABASE,
    Measuring,
    Receive,
    ReceiverStream,
)
from markwatch.configuration.source import path_or_url, source_in
from markwatch.configuration.table import converted, read_values, settings_of
from markwatch.messages import LogSettings
from markwatch_common.errors import SettingsError
from markwatch_common.media.location import Location
from markwatch_common.net.curve import CurveClient
from markwatch_common.net.wire import DEFAULT_ADDRESS, check_stream_name
from markwatch_common.unicode_form import composed
from markwatch_receiver.inputs.url import check_input
from markwatch_receiver.monitor.alarms.alarm import Rules
from markwatch_receiver.monitor.alarms.registry import ALARMS
from markwatch_receiver.monitor.streams import MAX_STREAMS
from markwatch_receiver.settings.receiver import ReceiverSettings, StreamSettings
from markwatch_receiver.settings.retention import Retention

_RULES = {alarm.name: alarm.rule for alarm in ALARMS}
ALARM_HOMES = dict.fromkeys(_RULES, "in [alarms]")


def read_receiver(
    file: Path | None, *, reloading: bool = False, **flags: Any
) -> tuple[ReceiverSettings, LogSettings]:
    """Raises SettingsError. It reads files, and opens no socket and no database."""
    top = Receive.load(file, flags, reloading=reloading, homes=ALARM_HOMES)
    usual = ReceiverSettings(inputs=_inputs(top), shard=top.shard)
    defaults = inherit(top, StreamSettings(key=main_key(top)))
    streams = {name: _stream(top, name, defaults, usual.whole_of) for name in top.streams}
    settings = replace(
        usual,
        defaults=defaults,
        streams=streams,
        http=http_access(top),
        database_url=_database(top),
        retention=Retention(**top.history.given(*settings_of(Retention))),
        probe=composed(top.probe or top.written.get("probe") or usual.probe),
        **top.given("clips", "clips_limit_mb"),
        **top.given("listen", "workers", "worker_memory_mb", "allow_reload"),
    )
    for name in filter(settings.watches, settings.inputs):
        with top.streams.get(name, ReceiverStream()).blame("input"):
            check_input(name, settings.inputs[name])
    if (count := len(settings.expected_streams())) > MAX_STREAMS:
        raise top.place.error(
            f"a receiver takes at most {MAX_STREAMS} streams, not {count}; use --shard"
        )
    settings = replace(settings, connect=_connect(top, settings))
    return replace(settings, curves=_curves(top, settings)), top.log


def _inputs(top: Receive) -> dict[str, str]:
    inputs: dict[str, str] = {}
    for text in top.input or ():
        name, _, url = text.partition("=")
        if not url or "://" in name:
            raise SettingsError("--input takes NAME=URL, such as news=udp://127.0.0.1:5000")
        if (name := check_stream_name(name)) in inputs:
            raise SettingsError(f'--input names the stream "{name}" twice')
        inputs[name] = url
    for name, table in top.streams.items():
        if (source := source_in(table, "input", inputs.get(name))) is not None:
            inputs[name] = source
    whole_of = ReceiverSettings(inputs=inputs).whole_of
    for name, table in top.streams.items():
        with table.place.blame():
            check_stream_name(name)
            if (whole := whole_of(name)) != name:
                Location.parse(inputs[whole]).part(name.rpartition("/")[2])
    return inputs


def _stream(
    top: Receive, name: str, base: StreamSettings, whole_of: Callable[[str], str]
) -> StreamSettings:
    """A part, such as `mux/7`, inherits from its whole. Another shard's keys need not be here."""
    table = top.streams.get(name, ReceiverStream())
    if (whole := whole_of(name)) != name:
        base = _stream(top, whole, base, whole_of)
    enabled = table.enabled and base.enabled
    key = (key_in(table) or base.key) if enabled and top.shard.owns(whole) else None
    own = table.given("connect", "digests", "channel")
    return replace(inherit(table, base), key=key, enabled=enabled, **own)


def inherit(table: Measuring, base: StreamSettings) -> StreamSettings:
    own = table.given("marked", "strength", "method", "effort")
    own |= table.given("as_is", "overlay_share", "digest_seconds", "advert_breaks")
    if table.planned is not None:
        own["planned"] = base.planned + read_schedule(table.planned, table.place)
    return replace(base, alarms=_rules(table, base.alarms), **own)


def _rules(table: Measuring, rules: Rules) -> Rules:
    alarms = table.place.inside("alarms")
    alarms.refuse_unknown(table.alarms, _RULES)
    for name, values in table.alarms.items():
        place = alarms.inside(name)
        changes = read_values(_RULES[name], converted(values, dict, alarms, name), place)
        with place.blame():
            rules = rules.with_rule(replace(rules.of(_RULES[name]), **changes))
    return rules


def _connect(top: Receive, settings: ReceiverSettings) -> tuple[str, ...]:
    without_source = [
        name
        for name, stream in settings.streams.items()
        if stream.enabled and not stream.connect and settings.whole_of(name) not in settings.inputs
    ]
    if top.connect is None:
        has_sources = settings.inputs or any(one.connect for one in settings.streams.values())
        return (DEFAULT_ADDRESS,) if without_source or not has_sources else ()
    if without_source and not top.connect:
        raise top.place.error(
            f'the stream "{without_source[0]}" has no input, and there is nothing in connect'
        )
    return top.connect


def _curves(top: Receive, settings: ReceiverSettings) -> dict[str, CurveClient]:
    usual = curve_client(top)
    if top.curve_secret and not (usual or any(one.curve_server for one in top.streams.values())):
        raise SettingsError("--curve-secret needs --curve-server, the sender's public key")
    own: dict[str, CurveClient] = {}
    for name in filter(settings.watches, top.streams):
        if (curve := curve_client(top, top.streams[name])) is None:
            continue
        with top.streams[name].blame("curve_server"):
            if (address := settings.for_stream(name).connect) is None:
                raise SettingsError("it needs connect in the same table")
            if own.setdefault(address, curve) != curve:
                raise SettingsError(f"another stream gives another key for {address}")
    return (dict.fromkeys(settings.topics(), usual) if usual else {}) | own


def _database(top: Receive) -> str | None:
    if top.no_history or (top.db is None and not top.history.enabled):
        return None
    if top.db is not None:
        return top.db
    if top.history.db is not None:
        with top.history.blame("db"):
            return path_or_url(top.place, top.history.db)
    return os.environ.get(DATABASE_VARIABLE) or DEFAULT_DATABASE
