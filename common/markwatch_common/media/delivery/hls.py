"""HTTP Live Streaming (RFC 8216): reads its playlists, and delivers one rendition."""

import base64
import math
import re
from bisect import bisect_right
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import partial
from itertools import accumulate
from typing import Any
from urllib.parse import unquote_to_bytes

import m3u8

from markwatch_common.errors import MediaError, ScrambledError, UnavailableError, it
from markwatch_common.media.delivery import playlist_cues
from markwatch_common.media.delivery.fetch_log import FetchLog
from markwatch_common.media.delivery.hls_variables import substituted
from markwatch_common.media.delivery.http.ladder import Ladder, rung
from markwatch_common.media.delivery.http.origins import (
    Document,
    FileRange,
    Origin,
    read_whole,
)
from markwatch_common.media.delivery.http.segment_fetching import deliver_segments
from markwatch_common.media.delivery.http.segments import (
    MAX_SEGMENTS,
    Encryption,
    Listing,
    Segment,
    follow,
)
from markwatch_common.media.delivery.pieces import (
    Delivery,
    ListedSound,
    ListedSubtitles,
    Rendition,
    SubtitleSegment,
)

_TAGS = re.compile(
    r"#EXTINF:|#EXT-X-(?:(?:BYTERANGE|TARGETDURATION|MEDIA-SEQUENCE|KEY|MAP|MEDIA|STREAM-INF):"
    r"|(?:DISCONTINUITY|ENDLIST|GAP)$)"
)
_DATE_TAG = "#EXT-X-PROGRAM-DATE-TIME:"
_LONGEST_LINE = 16_384
_MAX_CUES = 100  # of one segment
_SOUND_CODECS = ("mp4a", "ac-3", "ec-3", "ac-4", "opus", "flac", "alac", "dts", "mha", "mhm")
_BYTE_RANGE = re.compile(r"([0-9]{1,15})(?:@([0-9]{1,15}))?")
_PARSING_ERRORS = (ValueError, KeyError, IndexError, TypeError, AttributeError, OverflowError)
_VTT_CUE = re.compile(rb"-->[^\n]{0,200}\n[^\S\n]{0,200}\S|</p>")  # or IMSC's paragraph
_KEY_FORMAT = re.compile(r'KEYFORMAT="([^"]*)"')

_Sound = tuple[str | None, str | None, bool]
"""A track's language, its playlist, and whether it is audio description."""


@dataclass(frozen=True)
class Variant:
    """The names of a rendition's playlists."""

    pictures: str
    sounds: tuple[_Sound, ...]
    subtitles: tuple[tuple[str | None, str | None, str], ...]
    """Each track's language, name and playlist."""
    variables: Mapping[str, str]
    """Those that these playlists may import."""


def deliver_hls(
    origin: Origin, document: Document, uri: str, choice: str | None, timeout_seconds: float
) -> Delivery:
    """`uri` is asked again for a playlist that grows, since a redirection may not last."""
    found = parse_playlist(origin, document)
    if isinstance(found, Listing):
        return deliver_segments(origin, found, partial(_reload, origin, uri, {}), timeout_seconds)
    rendition, variant = found.choose(choice)

    def deliver(name: str) -> Delivery:
        load = partial(_reload, origin, origin.resolve(document.uri, name), variant.variables)
        try:
            return deliver_segments(origin, load(), load, timeout_seconds)
        except UnavailableError as error:
            raise MediaError(f"cannot open rendition {rendition.selector}: {error.cause}") from None

    def texts(name: str) -> Iterator[SubtitleSegment]:
        load = partial(_reload, origin, origin.resolve(document.uri, name), variant.variables)
        for step in follow(load(), load, timeout_seconds, FetchLog()):
            if isinstance(step, Segment):
                has_text = None
                with suppress(UnavailableError):
                    if step.part is not None:
                        has_text = bool(_VTT_CUE.search(read_whole(origin.read(step.part))))
                yield SubtitleSegment(step.number, step.seconds, has_text)

    return replace(
        deliver(variant.pictures),
        subtitles=tuple(
            ListedSubtitles(language, label, partial(texts, name))
            for language, label, name in variant.subtitles
        ),
        renditions=found.renditions,
        rendition=rendition,
        sounds=tuple(
            ListedSound(language, partial(deliver, name) if name else None, is_description)
            for language, name, is_description in variant.sounds
        ),
    )


def parse_playlist(
    origin: Origin, document: Document, inherited: Mapping[str, str] | None = None
) -> Listing | Ladder[Variant]:
    text = document.content.decode("utf-8-sig", "replace").lstrip()
    if not text.startswith("#EXTM3U"):
        raise UnavailableError(it("is not an HLS playlist"), answered=True)
    try:
        text, variables = substituted(text, document.uri, inherited or {})
        parsed = m3u8.parse(text, custom_tags_parser=_filter_tag)
        if parsed["playlists"]:
            return Ladder(_rungs(parsed, variables))
        return _listing(origin, document.uri, parsed)
    except _PARSING_ERRORS:
        # It may have been caught half written.
        raise UnavailableError("the playlist is malformed", answered=True) from None


def _reload(origin: Origin, uri: str, inherited: Mapping[str, str]) -> Listing:
    found = parse_playlist(origin, origin.document(uri), inherited)
    if not isinstance(found, Listing):
        raise UnavailableError(it("lists renditions where segments belong"), answered=True)
    return found


def _filter_tag(line: str, _number: int, parsed: dict[str, Any], state: dict[str, Any]) -> bool:
    """True keeps a tag from the library, so that a flaw in one that we do not need is harmless."""
    if len(parsed["segments"]) > MAX_SEGMENTS:
        raise MediaError(f"the playlist lists more than {MAX_SEGMENTS:,} segments")
    if playlist_cues.HLS_TAGS.match(line) or line.startswith(_DATE_TAG):
        parsed.setdefault("notes", {}).setdefault(len(parsed["segments"]), []).append(
            line[:_LONGEST_LINE]
        )
    if not _TAGS.match(line):
        return True
    if len(line) > _LONGEST_LINE:
        raise MediaError(f"the playlist has a tag of more than {_LONGEST_LINE:,} characters")
    parsed["keys"].clear()  # which it would search for each segment
    if line.startswith("#EXT-X-KEY:"):  # several in a row offer the same key in other formats
        named, place = _KEY_FORMAT.search(line), len(parsed["segments"])
        if named and named[1] != "identity":
            return bool(parsed.get("plain_key_at") == place)
        parsed["plain_key_at"] = place
    if line.startswith("#EXT-X-MAP:"):
        parsed.setdefault("map_keys", []).append(state["current_key"])
    if line.startswith("#EXT-X-TARGETDURATION:"):  # some packagers write a fraction
        parsed["targetduration"] = _seconds(line.partition(":")[2])
        return True
    return False


def _rungs(parsed: dict[str, Any], variables: Mapping[str, str]) -> list[tuple[Rendition, Variant]]:
    sounds: dict[str, list[_Sound]] = {}
    texts: dict[str, list[tuple[str | None, str | None, str]]] = {}
    for media in sorted(parsed["media"], key=lambda media: media.get("default") != "YES"):
        if media.get("type") == "AUDIO":
            group = sounds.setdefault(media.get("group_id"), [])
            is_description = "describes-video" in media.get("characteristics", "")
            group.append((media.get("language"), media.get("uri"), is_description))
        elif media.get("type") == "SUBTITLES" and "uri" in media:
            text = media.get("language"), media.get("name"), media["uri"]
            texts.setdefault(media.get("group_id"), []).append(text)
    groups = {group: tuple(tracks) for group, tracks in sounds.items()}
    rungs: dict[str, tuple[Rendition, Variant]] = {}
    radio: dict[str, tuple[Rendition, Variant]] = {}
    for playlist in parsed["playlists"]:
        attrs, name = playlist["stream_info"], playlist["uri"]
        codecs = attrs.get("codecs")
        width, _, height = attrs.get("resolution", "").strip('"').lower().partition("x")
        rendition = rung(width, height, attrs.get("bandwidth"), codecs)
        if codecs and all(x.strip().lower().startswith(_SOUND_CODECS) for x in codecs.split(",")):
            radio.setdefault(name, (rendition, Variant(name, (), (), variables)))
            continue
        # The same pictures are listed once for each group of sound.
        subtitles = tuple(texts.get(attrs.get("subtitles"), ()))
        variant = Variant(name, groups.get(attrs.get("audio"), ()), subtitles, variables)
        rungs.setdefault(name, (rendition, variant))
    return list((rungs or radio).values())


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
        if key["uri"].startswith("data:"):
            kind, _, data = key["uri"].partition(",")
            plain = unquote_to_bytes(data)
            inline = base64.b64decode(plain) if kind.endswith(";base64") else plain
            return Encryption(inline, vector.to_bytes(16))
        return Encryption(FileRange(origin.resolve(base, key["uri"])), vector.to_bytes(16))

    map_keys = dict(zip(map(id, parsed["segment_map"]), parsed.get("map_keys", []), strict=True))
    entries = [entry for entry in parsed["segments"] if "uri" in entry]
    segments, next_byte, cues = [], 0, _cues(entries, parsed.get("notes", {}))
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
                cues=tuple(cues.get(index, ())[:_MAX_CUES]),
            )
        )
    return Listing(segments, parsed["is_endlist"], parsed.get("targetduration", 0.0))


def _cues(
    entries: list[dict[str, Any]], notes: dict[int, list[str]]
) -> dict[int, list[playlist_cues.Placed]]:
    """By segment, and timed from its start. A date range may stand anywhere in its playlist."""
    if not any(playlist_cues.HLS_TAGS.match(line) for lines in notes.values() for line in lines):
        return {}
    starts = [0.0, *accumulate(_seconds(entry.get("duration", 0)) for entry in entries)]
    dated: tuple[datetime, float] | None = None
    places, cues = list[int](), list[playlist_cues.Placed]()
    for index, lines in notes.items():
        start, date = starts[min(index, len(entries))], None
        for line in lines:
            if line.startswith(_DATE_TAG):
                with suppress(ValueError):
                    dated = datetime.fromisoformat(line.removeprefix(_DATE_TAG).strip()), start
        with suppress(OverflowError):
            date = dated[0] + timedelta(seconds=start - dated[1]) if dated else None
        for line in filter(playlist_cues.HLS_TAGS.match, lines):
            for at, signal in playlist_cues.of_hls_tag(line, date):
                places.append(index if index < len(entries) else 0)
                cues.append((start + at, signal))
    found: dict[int, list[playlist_cues.Placed]] = {}
    for index, (at, signal) in zip(places, playlist_cues.cancelling_in_time(cues), strict=True):
        # Never earlier than its tag, since that segment may have been read before the tag came.
        place = max(index, bisect_right(starts, at + 1e-6) - 1)
        found.setdefault(place, []).append((at - starts[place], signal))
    return found


def _seconds(stated: str | float) -> float:
    seconds = float(stated)
    return seconds if math.isfinite(seconds) and 0 < seconds < 1e6 else 0.0
