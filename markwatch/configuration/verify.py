"""What `verify` takes from a receiver's configuration. The files that only a receiver needs, such
as its certificates and other streams' keys, need not be on this machine."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from markwatch.configuration.receiver import ALARM_HOMES, inherit
from markwatch.configuration.secrets import key_in, main_key
from markwatch.configuration.settings import Measuring, Receive
from markwatch_common.errors import SettingsError
from markwatch_common.terms import Effort
from markwatch_common.unicode_form import composed
from markwatch_receiver.settings.receiver import StreamSettings


class FileSettings(NamedTuple):
    stream: StreamSettings
    needs_mark: bool = False
    """Whether the configuration says outright that there is a watermark."""


def read_for_files(file: Path | None, name: str | None, **flags: Any) -> FileSettings:
    """The top level's settings, or those of the stream of this name. Raises SettingsError."""
    top = Receive.load(file, flags, homes=ALARM_HOMES)
    tables: list[Measuring] = [top]
    if name is not None:
        if file is None:
            raise SettingsError("--stream needs --config")
        if (name := composed(name)) not in top.streams:
            known = ", ".join(top.streams) or "none"
            raise SettingsError(f'{file} has no stream "{name}"; it has {known}')
        tables += [top.streams[x] for x in (name.rpartition("/")[0], name) if x in top.streams]
    stream = StreamSettings()
    for table in tables:
        stream = inherit(table, stream)
    own_keys = () if top.flags else filter(None, map(key_in, reversed(tables[1:])))
    # A lower effort is there to keep up with the air. A file can wait.
    stream = replace(stream, key=next(iter(own_keys), None) or main_key(top), effort=Effort.FULL)
    return FileSettings(stream, stream.marked and any(one.given("marked") for one in tables))
