"""Orders and names the renditions of a ladder, and finds the one that was chosen."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Generic, TypeVar

from markwatch_common.errors import MediaError, it
from markwatch_common.media.delivery.pieces import Rendition
from markwatch_common.media.location import ALL

MAX_RENDITIONS = 1000

_Track = TypeVar("_Track")


def rung(width: object, height: object, bits_per_second: object, codecs: str | None) -> Rendition:
    """From a playlist's own words. A figure that cannot be right is left out."""
    return Rendition(
        selector="",
        width=_count(width, 5),
        height=_count(height, 5),
        bits_per_second=_count(bits_per_second, 11),
        codecs=codecs[:200] if codecs else None,
    )


class Ladder(Generic[_Track]):
    def __init__(self, rungs: Sequence[tuple[Rendition, _Track]]) -> None:
        if not rungs:
            raise MediaError(it("holds no picture and no video"))
        if len(rungs) > MAX_RENDITIONS:
            raise MediaError(it(f"lists more than {MAX_RENDITIONS} renditions"))
        by_size = all(rendition.height for rendition, _ in rungs)

        def quality(pair: tuple[Rendition, _Track]) -> tuple[int, int, int]:
            one = pair[0]
            size = (one.height or 0, one.width or 0) if by_size else (0, 0)
            return *size, one.bits_per_second or 0

        ordered = sorted(rungs, key=quality, reverse=True)
        totals = Counter(_names(one)[0] for one, _ in ordered)
        seen: Counter[str] = Counter()
        self._tracks: dict[Rendition, _Track] = {}
        for one, track in ordered:
            name = _names(one)[0]
            seen[name] += 1
            selector = name if totals[name] == 1 else f"{name}-{seen[name]}"
            self._tracks[replace(one, selector=selector)] = track
        self.renditions = tuple(self._tracks)

    def choose(self, choice: str | None) -> tuple[Rendition, _Track]:
        if choice in (None, "best", ALL, "worst"):
            found = [self.renditions[-1 if choice == "worst" else 0]]
        else:
            found = [one for one in self.renditions if choice in (one.selector, *_names(one))]
        if not found:
            listed = ", ".join(one.selector for one in self.renditions)
            raise MediaError(it(f"has no rendition {choice}; it has {listed}"))
        chosen = next((one for one in found if one.selector == choice), found[0])
        return chosen, self._tracks[chosen]

    def nearest(self, wanted: Rendition) -> _Track:
        def distance(one: Rendition) -> tuple[int, int]:
            return (
                abs((one.height or 0) - (wanted.height or 0)),
                abs((one.bits_per_second or 0) - (wanted.bits_per_second or 0)),
            )

        return self._tracks[min(self.renditions, key=distance)]


def _names(rendition: Rendition) -> list[str]:
    by_rate = f"{round((rendition.bits_per_second or 0) / 1000)}k"
    return [f"{rendition.height}p", by_rate] if rendition.height else [by_rate]


def _count(value: object, digits: int) -> int | None:
    text = str(value).strip()
    return int(text) or None if text.isascii() and text.isdigit() and len(text) <= digits else None
