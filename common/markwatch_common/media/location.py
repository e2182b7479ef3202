"""Reads the options that may follow a source's name, as in `mux.ts#program=7`."""

import os
import re
from dataclasses import dataclass, replace
from pathlib import Path
from urllib.parse import quote, unquote, urlsplit

from markwatch_common.errors import MediaError, SettingsError

STANDARD_STREAM = "-"
ALL = "all"
"""A choice that only a receiver takes."""

_URL = re.compile(r"[A-Za-z][A-Za-z0-9+.-]*://")
_FORMS = {
    "program": (r"all|[0-9]{1,5}", "a programme's number, or all"),
    "rendition": (
        r"all|best|worst|[0-9]{1,5}p|[0-9]{1,9}k|(?:[0-9]{1,5}p|[0-9]{1,9}k)-[0-9]{1,4}",
        "best, worst, all, or a height such as 360p",
    ),
    "track": (
        r"[1-9][0-9]{0,2}|[A-Za-z]{2,8}(?:-[A-Za-z0-9]{1,8}){0,3}",
        "a sound track's number, from 1, or its language, such as eng",
    ),
    "ca_file": (r"[^\0]{1,4096}", "a file's name"),
    "verify_tls": (r"true|false", "true or false"),
    "localaddr": (r"[0-9A-Fa-f.:]{2,45}", "the address of one of this machine's interfaces"),
}
_OPTION = rf"(?:{'|'.join(_FORMS)})=[^#&]*"
_OPTIONS = re.compile(rf"#({_OPTION}(?:[#&]{_OPTION}){{0,{len(_FORMS)}}})\Z")


@dataclass(frozen=True)
class Location:
    address: str
    """A path, a URL or `-`. It may hold secrets."""
    program: str | None = None
    rendition: str | None = None
    ca_file: str | None = None
    """A private authority's certificates, as PEM."""
    verify_tls: str | None = None
    track: str | None = None
    localaddr: str | None = None
    """For an SDP file: the interface on which to join its group."""

    def __post_init__(self) -> None:
        for name, value in self.options().items():
            pattern, wanted = _FORMS[name]
            if not re.fullmatch(pattern, value):
                raise SettingsError(f'{name} is "{value[:40]}"; it must be {wanted}')
        if self.program == self.rendition == ALL:
            raise SettingsError("program and rendition cannot both be all")

    @classmethod
    def parse(cls, text: str) -> "Location":
        """A file that really has such a name is that file. Raises SettingsError."""
        found = _OPTIONS.search(text)
        if found is None or (not is_url(text) and os.path.lexists(text)):
            return cls(text)
        pairs = [option.partition("=") for option in re.split("[#&]", found[1])]
        options = {name: unquote(value, errors="surrogateescape") for name, _, value in pairs}
        if len(options) < len(pairs):
            raise SettingsError(f"#{found[1]} gives an option twice")
        return cls(text[: found.start()], **options)

    @property
    def selects_all(self) -> bool:
        """Whether it stands for a stream of each programme, or of each rendition."""
        return ALL in (self.program, self.rendition)

    @property
    def verifies_tls(self) -> bool:
        return self.verify_tls != "false"

    def part(self, selector: str) -> "Location":
        """One of those that `selects_all` stands for. Raises SettingsError."""
        if selector in (ALL, "best", "worst"):
            raise SettingsError(f'"{selector}" is not the name of one programme or rendition')
        if self.program == ALL:
            return replace(self, program=selector)
        return replace(self, rendition=selector)

    def text(self) -> str:
        """What `parse` reads."""
        options = "&".join(
            f"{name}={quote(os.fsencode(value))}" for name, value in self.options().items()
        )
        return f"{self.address}#{options}" if options else self.address

    def options(self) -> dict[str, str]:
        """Those that are given."""
        return {name: value for name in _FORMS if (value := getattr(self, name)) is not None}


def is_url(location: str) -> bool:
    return _URL.match(location) is not None


def local_path(text: str) -> Path | None:
    """The file or folder that a source names. None for a network URL or standard input."""
    if not (address := Location.parse(text).address):
        raise MediaError("the name is empty")
    if address.startswith("file://"):
        return Path(unquote(urlsplit(address).path))
    return None if address == STANDARD_STREAM or is_url(address) else Path(address)
