"""The JSON of a source's tracks and cues, which a summary and the API share."""

from collections.abc import Iterable
from typing import Any

from markwatch_common.media.carriage import Carriage, TrackName
from markwatch_common.unicode_form import printable

Sound = tuple[TrackName | None, float, float | None]
"""A track, the seconds for which it was there, and its loudness."""


def tracks_of(sounds: Iterable[Sound], carriage: Carriage | None) -> list[dict[str, Any]]:
    tracks = [_track(name, seconds, loudness_lufs=lufs) for name, seconds, lufs in sounds if name]
    return tracks + [
        _track(one.name, one.seconds_present, last_text_seconds=one.last_text_seconds)
        for one in (carriage.texts if carriage else ())
    ]


def cues_of(carriage: Carriage | None) -> list[dict[str, Any]]:
    return [_rounded(cue._asdict()) for cue in (carriage.cues if carriage else ())]


def _track(name: TrackName, seconds: float, **known: float | None) -> dict[str, Any]:
    words = {
        x: printable(one) if isinstance(one, str) else one for x, one in name._asdict().items()
    }
    unknown = dict.fromkeys(("loudness_lufs", "last_text_seconds"))
    return words | _rounded({"seconds_present": seconds} | unknown | known)


def _rounded(numbers: dict[str, Any]) -> dict[str, Any]:
    return {name: None if one is None else round(one, 3) for name, one in numbers.items()}
