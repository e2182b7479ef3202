"""Each change in words, with its amount."""

from collections.abc import Iterator
from functools import lru_cache

from markwatch_receiver.estimators.digests.changes.alignment import Alignment
from markwatch_receiver.estimators.digests.changes.geometry import Axis
from markwatch_receiver.measurement import Change

_WORDS = (("line", "down", "up", "above", "below"), ("column", "right", "left", "left", "right"))


@lru_cache(maxsize=256)
def changes_of(alignment: Alignment) -> dict[Change, str]:
    """Of the geometry and the range."""
    parts: dict[Change, list[str]] = {}
    for axis, words in zip(alignment.geometry, _WORDS, strict=True):
        for change, amount in _margins(axis, *words):
            parts.setdefault(change, []).append(amount)
    found = {
        change: f"{change}{'' if change is Change.SHIFTED else ' by'} {_listed(amounts)}"
        for change, amounts in parts.items()
    }
    (height, width), (new_height, new_width) = (
        [round(end - start) for start, end in (getattr(axis, span) for axis in alignment.geometry)]
        for span in ("kept", "place")
    )
    if (height, width) != (new_height * (1 + alignment.single_field), new_width):
        found[Change.RESCALED] = f"rescaled from {width}×{height} to {new_width}×{new_height}"
    if alignment.conversion is not None:
        found[Change.RANGE] = f"range from {alignment.conversion.name.replace('_', ' ')}"
    return found


def _margins(
    axis: Axis, unit: str, forward: str, back: str, *sides: str
) -> Iterator[tuple[Change, str]]:
    def amount(pixels: float, where: str) -> str:
        return f"{pixels:g} {unit}{'' if pixels == 1 else 's'} {where}"

    margins = [axis.before, axis.after]
    if axis.before * axis.after < 0:
        shift = min(map(abs, margins))
        yield Change.SHIFTED, amount(shift, forward if axis.before > 0 else back)
        margins = [one - shift if one > 0 else one + shift for one in margins]
    for margin, blanked, side in zip(margins, axis.blanked, sides, strict=True):
        if blanked or margin <= -1:
            yield Change.CROPPED, amount(max(blanked, round(-margin)), side)
        if blanked or margin >= 1:
            bar = max(margin, 0) + max(blanked + min(margin, 0), 0) * axis.scale
            yield Change.PADDED, amount(round(bar), side)


def _listed(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
