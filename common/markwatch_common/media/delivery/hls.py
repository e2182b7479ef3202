"""HTTP Live Streaming (RFC 8216): reads its playlists, and delivers one rendition."""

import math
import re
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import m3u8

from markwatch_common.errors import MediaError, ScrambledError, UnavailableError, it
from markwatch_common.media.delivery.http.ladder import Ladder, rung
from markwatch_common.media.delivery.http.origins import (
    Document,
    FileRange,
    Origin,
)
from markwatch_common.media.delivery.http.segment_fetching import deliver_segments
from markwatch_common.media.delivery.http.segments import MAX_SEGMENTS, Encryption, Listing, Segment
from markwatch_common.media.delivery.pieces import Delivery, ListedSound, Rendition

_TAGS = re.compile(
    r"#EXTINF:|#EXT-X-(?:(?:BYTERANGE|TARGETDURATION|MEDIA-SEQUENCE|KEY|MAP|MEDIA|STREAM-INF):"
    r"|(?:DISCONTINUITY|ENDLIST|GAP)$)"
)
_LONGEST_LINE = 16_384
_SOUND_CODECS = ("mp4a", "ac-3", "ec-3", "ac-4", "opus", "flac", "alac", "dts", "mha", "mhm")
_BYTE_RANGE = re.compile(r"([0-9]{1,15})(?:@([0-9]{1,15}))?")
_PARSING_ERRORS = (ValueError, KeyError, IndexError, TypeError, AttributeError, OverflowError)


@dataclass(frozen=True)
class Variant:
    """The names of a rendition's playlists."""

    pictures: str
    sounds: tuple[tuple[str | None, str | None], ...]
    """The language and the playlist of each sound track."""


def deliver_hls(
    origin: Origin, document: Document, uri: str, choice: str | None, timeout_seconds: float
) -> Delivery:
    """`uri` is asked again for a playlist that grows, since a redirection may not last."""
    found = parse_playlist(origin, document)
    if isinstance(found, Listing):
        return deliver_segments(origin, found, partial(_reload, origin, uri), timeout_seconds)
    rendition, variant = found.choose(choice)

    def deliver(name: str) -> Delivery:
        load = partial(_reload, origin, origin.resolve(document.uri, name))
        try:
            return deliver_segments(origin, load(), load, timeout_seconds)
        except UnavailableError as error:
            raise MediaError(f"cannot open rendition {rendition.selector}: {error.cause}") from None

    return replace(
        deliver(variant.pictures),
        renditions=found.renditions,
        rendition=rendition,
        sounds=tuple(
            ListedSound(language, partial(deliver, name) if name else None)
            for language, name in variant.sounds
        ),
    )


def parse_playlist(origin: Origin, document: Document) -> Listing | Ladder[Variant]:
    text = document.content.decode("utf-8-sig", "replace").lstrip()
    if not text.startswith("#EXTM3U"):
        raise UnavailableError(it("is not an HLS playlist"), answered=True)
    try:
        parsed = m3u8.parse(text, custom_tags_parser=_filter_tag)
        if parsed["playlists"]:
            return Ladder(_rungs(parsed))
        return _listing(origin, document.uri, parsed)
    except _PARSING_ERRORS:
        # It may have been caught half written.
        raise UnavailableError("the playlist is malformed", answered=True) from None


def _reload(origin: Origin, uri: str) -> Listing:
    found = parse_playlist(origin, origin.document(uri))
    if not isinstance(found, Listing):
        raise UnavailableError(it("lists renditions where segments belong"), answered=True)
    return found


def _filter_tag(line: str, _number: int, parsed: dict[str, Any], state: dict[str, Any]) -> bool:
    """True keeps a tag from the library, so that a flaw in one that we do not need is harmless."""
    if len(parsed["segments"]) > MAX_SEGMENTS:
        raise MediaError(f"the playlist lists more than {MAX_SEGMENTS:,} segments")
    if not _TAGS.match(line):
        return True
    if len(line) > _LONGEST_LINE:
        raise MediaError(f"the playlist has a tag of more than {_LONGEST_LINE:,} characters")
    parsed["keys"].clear()  # which it would search for each segment
    if line.startswith("#EXT-X-MAP:"):
        parsed.setdefault("map_keys", []).append(state["current_key"])
    if line.startswith("#EXT-X-TARGETDURATION:"):  # some packagers write a fraction
        parsed["targetduration"] = _seconds(line.partition(":")[2])
        return True
    return False


def _rungs(parsed: dict[str, Any]) -> list[tuple[Rendition, Variant]]:
    sounds: dict[str, list[tuple[str | None, str | None]]] = {}
    for media in sorted(parsed["media"], key=lambda media: media.get("default") != "YES"):
        if media.get("type") == "AUDIO":
            group = sounds.setdefault(media.get("group_id"), [])
            group.append((media.get("language"), media.get("uri")))
    groups = {group: tuple(tracks) for group, tracks in sounds.items()}
    rungs: dict[str, tuple[Rendition, Variant]] = {}
    for playlist in parsed["playlists"]:
        attrs, name = playlist["stream_info"], playlist["uri"]
        codecs = attrs.get("codecs")
        if codecs and all(x.strip().lower().startswith(_SOUND_CODECS) for x in codecs.split(",")):
            continue
        width, _, height = attrs.get("resolution", "").strip('"').lower().partition("x")
        rendition = rung(width, height, attrs.get("bandwidth"), codecs)
        # The same pictures are listed once for each group of sound.
        rungs.setdefault(name, (rendition, Variant(name, groups.get(attrs.get("audio"), ()))))
    return list(rungs.values())


def _listing(origin: Origin, base: str, parsed: dict[str, Any]) -> Listing:
    def part_of(entry: dict[str, Any], next_byte: int = 0) -> FileRange:
        uri = origin.resolve(base, entry["uri"])
        if "byterange" not in entry:
            return FileRange(uri)
        if (found := _BYTE_RANGE.fullmatch(entry["byterange"].strip())) is None:
            raise ValueError
        return FileRange(uri, int(found[2] or next_byte), int(found[1]))

    def encryption_of(key: dict[str, str] | None, number: int) -> Encryption | None:
        if key is None or key["method"] == "NONE":
            return None
        if key["method"] != "AES-128" or key.get("keyformat", "identity") != "identity":
            raise ScrambledError("the video is scrambled: its playlist asks for SAMPLE-AES or DRM")
        vector = int(key["iv"], 16) if "iv" in key else number
        return Encryption(FileRange(origin.resolve(base, key["uri"])), vector.to_bytes(16))

    map_keys = dict(zip(map(id, parsed["segment_map"]), parsed.get("map_keys", []), strict=True))
    entries = [entry for entry in parsed["segments"] if "uri" in entry]
    segments, next_byte = [], 0
    for index, entry in enumerate(entries):
        number = (parsed["media_sequence"] or 0) + index
        if not 0 <= number < 1 << 64:
            raise ValueError
        part, section = part_of(entry, next_byte), entry.get("init_section")
        next_byte = part.start + (part.length or 0)
        segments.append(
            Segment(
                number=number,
                start=number,
                end=number + 1,
                seconds=_seconds(entry.get("duration", 0)),
                part=None if entry["gap_tag"] else part,
                encryption=encryption_of(entry.get("key"), number),
                initialisation=part_of(section) if section else None,
                initialisation_encryption=encryption_of(map_keys.get(id(section)), number),
                follows_splice=entry["discontinuity"],
            )
        )
    return Listing(segments, parsed["is_endlist"], parsed.get("targetduration", 0.0))


def _seconds(stated: str | float) -> float:
    seconds = float(stated)
    return seconds if math.isfinite(seconds) and 0 < seconds < 1e6 else 0.0
