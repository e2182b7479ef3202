"""The wall's configuration: its probes, their order, and how each is reached."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from markwatch.configuration.access import describe_port, http_access, read_token
from markwatch.configuration.settings import Wall, WallProbe
from markwatch.messages import LogSettings
from markwatch_common.errors import SettingsError
from markwatch_common.net.tls import Trust, check_ca_file
from markwatch_common.net.wire import check_stream_name
from markwatch_common.unicode_form import composed
from markwatch_receiver.tracing import TAP
from markwatch_receiver.wall.settings import MAX_RECEIVERS, Probe, ReceiverAddress, WallSettings

_URL_FORM = "a receiver's URL looks like http://10.0.0.3:8464"


def read_wall(
    file: Path | None, *, reloading: bool = False, **flags: Any
) -> tuple[WallSettings, LogSettings]:
    """Raises SettingsError. It reads files, and opens no socket."""
    top = Wall.load(file, flags, reloading=reloading)
    flagged: dict[str, list[str]] = {}
    for text in top.probe or ():
        name, _, url = text.partition("=")
        if not (name and url) or "://" in name:
            raise SettingsError("--probe takes NAME=URL, such as edge=http://10.0.0.3:8464")
        flagged.setdefault(composed(name), []).append(url)
    probes: list[Probe] = []
    for name in {**top.probes, **flagged}:
        table = top.probes.get(name, WallProbe())
        probes.append(_probe(top, name, table, flagged.get(name), [one.name for one in probes]))
    if not probes:
        raise SettingsError("a wall needs a probe: give --probe NAME=URL, or a [probes.NAME] table")
    if (count := sum(len(one.receivers) for one in probes)) > MAX_RECEIVERS:
        raise top.place.error(f"a wall takes at most {MAX_RECEIVERS} receivers, not {count}")
    return WallSettings(probes=tuple(probes), http=http_access(top), **top.given("listen")), top.log


def describe_wall(settings: WallSettings) -> Iterator[str]:
    yield f"listen: {describe_port(settings.listen, settings.http)}"
    for probe in settings.probes:
        after = "the head end" if probe.after is None else f'"{probe.after}"'
        shards = (one.url + " (with a token)" * bool(one.token) for one in probe.receivers)
        yield f'probe "{probe.name}", after {after}: {", ".join(shards)}'


def _probe(
    top: Wall, name: str, table: WallProbe, flagged: list[str] | None, earlier: list[str]
) -> Probe:
    with table.place.blame():
        if name == TAP or not (name.strip() and name.isprintable()):
            raise SettingsError(f'a probe needs a printable name other than "{TAP}"')
        if not (urls := flagged or _listed(table.url)):
            raise SettingsError("it needs a url")
    after = composed(table.after) if table.after is not None else (earlier or [TAP])[-1]
    with table.blame("after"):
        if after not in (TAP, *earlier):
            choices = ", ".join(f'"{one}"' for one in (TAP, *earlier))
            raise SettingsError(f'"{after}" is no probe above this one; it may be {choices}')
    token = None
    for owner, setting in ((top, "probe_token_file"), (table, "token_file")):
        if (token_file := getattr(owner, setting)) is not None:
            with owner.blame(setting):
                token = read_token(token_file)
    with table.blame("url"):
        parsed = [_parse_url(url) for url in urls]
        if len({url for url, _ in parsed}) < len(parsed):
            raise SettingsError(f'the probe "{name}" has the same URL twice')
    with table.blame("page_url"):
        pages = [_parse_url(url)[0] for url in _listed(table.page_url) or urls]
        if len(pages) != len(urls):
            raise SettingsError("it needs one entry for each url")
    with table.blame("channels"):
        channels = {composed(a): check_stream_name(b) for a, b in table.channels.items()}
    trust = _trust(top, table)
    return Probe(
        name=name,
        receivers=tuple(
            ReceiverAddress(url=url, page_url=page, token=password or token, trust=trust)
            for (url, password), page in zip(parsed, pages, strict=True)
        ),
        after=None if after == TAP else after,
        hop_seconds=table.hop_seconds,
        channels=channels,
    )


def _trust(top: Wall, table: WallProbe) -> Trust:
    owner = table if table.ca_file else top
    if owner.ca_file:
        with owner.blame("ca_file"):
            check_ca_file(str(owner.ca_file))
    verifies = top.verify_tls if table.verify_tls is None else table.verify_tls
    return Trust(verifies is not False, str(owner.ca_file) if owner.ca_file else None)


def _listed(urls: str | list[str] | None) -> list[str]:
    return [urls] if isinstance(urls, str) else urls or []


def _parse_url(text: str) -> tuple[str, str | None]:
    """The URL without its user, and the token if that stands in it. No error repeats the text."""
    try:
        parts = urlsplit(text.strip())
        is_valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        is_valid = False
    if not is_valid or parts.query or not text.isprintable() or " " in text.strip():
        raise SettingsError(_URL_FORM)
    token = unquote(parts.password or parts.username or "")
    if not (token.isascii() and token.isprintable()):
        raise SettingsError("the token in a receiver's URL must be plain ASCII")
    path = parts.path.rstrip("/")
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{path}", token or None
