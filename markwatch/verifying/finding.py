"""Finds the recordings among the paths that were given, and in their folders."""

import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from markwatch.verifying.verdict import Verdict
from markwatch_common.errors import MediaError, cannot_read
from markwatch_common.media.delivery.framing import SNIFF_BYTES, is_transport
from markwatch_common.media.location import local_path
from markwatch_common.media.pictures.stills import still_format
from markwatch_common.media.sources import source_name

DIGESTS_SUFFIX = ".digests"

_MEDIA_SUFFIX = re.compile(
    r"\.(m2ts|mts|ts|trp|mp4|m4v|mov|mkv|webm|mxf|avi|y4m|nut|flv|mpe?g|vob|wmv|ogv|3gp|m2v"
    r"|h?26[45]|hevc|mjpe?g)",
    re.I,
)
# MP4, Matroska, MXF, AVI, Y4M, NUT, FLV and an MPEG programme stream.
_MEDIA_HEAD = re.compile(
    rb"....ftyp(?!M4A|hei|mif)|\x1a\x45\xdf\xa3|\x06\x0e\x2b\x34|RIFF....AVI |YUV4MPEG|nut/multi"
    rb"|FLV\x01|\0\0\x01\xba",
    re.S,
)


@dataclass(frozen=True)
class Recording:
    location: str
    """As it was given, with any `#` options."""
    path: Path
    size: int

    @property
    def digests(self) -> Path | None:
        """A link to nowhere counts, so that it is reported."""
        beside = self.path.with_suffix(DIGESTS_SUFFIX)
        return beside if os.path.lexists(beside) else None


@dataclass
class Found:
    entries: list[Recording | Verdict] = field(default_factory=list)
    """In order. A verdict is that of a path which cannot be read."""
    skipped: list[str] = field(default_factory=list)
    """The other files of the folders, but for digests and hidden ones."""

    @property
    def recordings(self) -> list[Recording]:
        return [one for one in self.entries if isinstance(one, Recording)]


def find(locations: Iterable[str]) -> Found:
    """A file that is named twice is there once."""
    found, by_name = Found(), dict[tuple[str, str], Recording | Verdict]()
    for location in locations:
        for one in _entries(location, found.skipped):
            if isinstance(one, Verdict):
                by_name.setdefault((one.source, ""), one)
            else:
                options = one.location.rpartition(one.path.name)[2]
                by_name.setdefault((str(one.path.absolute()), options), one)
    found.entries = list(by_name.values())
    return found


def _entries(location: str, skipped: list[str]) -> list[Recording | Verdict]:
    try:
        if (path := local_path(location)) is None:
            raise MediaError("verify takes files and folders; `measure --summary` takes the rest")
        if not os.path.isdir(path):  # noqa: PTH112 (it never raises)
            if path.suffix == DIGESTS_SUFFIX and _lies_beside_a_file(path):  # as `verify *` gives
                return []
            return [_entry(location, path)]
    except MediaError as error:
        return [Verdict(source=source_name(location), error=str(error))]
    within = list(_within(path, skipped, frozenset()))
    return within or [Verdict(source=location, error="the folder holds no video")]


def _lies_beside_a_file(digests: Path) -> bool:
    try:
        return any(x.stem == digests.stem and x != digests for x in digests.parent.iterdir())
    except OSError:
        return False


def _within(
    folder: Path, skipped: list[str], above: frozenset[str]
) -> Iterator[Recording | Verdict]:
    if (real := os.path.realpath(folder)) in above:  # a link that leads back up
        return
    try:
        paths = sorted(one for one in folder.iterdir() if not one.name.startswith("."))
    except OSError as error:
        yield Verdict(source=str(folder), error=str(cannot_read(error)))
        return
    for path in paths:
        if os.path.isdir(path):  # noqa: PTH112
            yield from _within(path, skipped, above | {real})
        elif _is_recording(path):
            yield _entry(str(path), path)
        elif path.suffix != DIGESTS_SUFFIX:
            skipped.append(str(path))


def _entry(location: str, path: Path) -> Recording | Verdict:
    try:
        size = path.stat().st_size
    except OSError as error:
        return Verdict(source=location, error=str(cannot_read(error)))
    if not path.is_file():
        return Verdict(source=location, error="it is not a regular file")
    return Recording(location, path, size)


def _is_recording(path: Path) -> bool:
    """A file that only claims to be one counts too, so that it fails and is not missed."""
    if _MEDIA_SUFFIX.fullmatch(path.suffix):
        return True
    try:
        if path.suffix == DIGESTS_SUFFIX or not path.is_file():
            return False
        with path.open("rb") as file:
            head = file.read(SNIFF_BYTES)
    except OSError:
        return False
    return still_format(head) is None and bool(_MEDIA_HEAD.match(head) or is_transport(head))
