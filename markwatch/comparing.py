"""Compares two pictures, two videos or two folders, frame by frame."""

import logging
from collections import Counter
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path
from typing import Any, TypeAlias

from markwatch_common.errors import MediaError
from markwatch_common.maths.colour import to_full_range, to_limited_range
from markwatch_common.maths.psnr import psnr_db
from markwatch_common.media.frame import Frame
from markwatch_common.media.picture import Picture
from markwatch_common.media.sources import Source, open_source, source_name
from markwatch_common.runtime.parallel import ordered_map
from markwatch_receiver.full_reference.comparison import Comparison, compare_pictures

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Compared:
    """One line of `compare`. It has a comparison or an error."""

    source: str
    """The received file, or the file that failed."""
    reference: str | None = None
    frame: int | None = None
    comparison: Comparison | None = None
    error: str | None = None
    expected_frames: int | None = None

    def as_dict(self) -> dict[str, Any]:
        place = {"source": self.source, "reference": self.reference, "frame": self.frame}
        known = {name: value for name, value in place.items() if value is not None}
        return known | (self.comparison.as_dict() if self.comparison else {"error": self.error})


_Pair: TypeAlias = tuple[Frame, Frame] | Compared


def compare_sources(reference: str, received: str) -> Generator[Compared, None, None]:
    """Two folders are paired by their files' stems where they share any, and all else in order."""
    sources = []
    for location in (reference, received):
        try:
            sources.append(open_source(location))
        except MediaError as error:
            yield Compared(source_name(location), error=str(error))
    if len(sources) < 2:
        return
    first, second = sources
    pairs = _pair_folders if first.kind == second.kind == "folder" else _pair_in_order
    yield from ordered_map(
        lambda pair: _compare(pair, second.expected_frames), pairs(first, second)
    )


def in_range_of(reference: Picture, received: Picture) -> Picture:
    """Undo a change of range on the way, where the two declare one and their samples agree."""
    same_size = reference.luma.shape == received.luma.shape
    if reference.limited_range == received.limited_range or not same_size:
        return received
    luma = (to_limited_range if reference.limited_range else to_full_range)(received.luma)
    if psnr_db(reference.luma, luma) <= psnr_db(reference.luma, received.luma):
        return received
    return Picture(luma, limited_range=reference.limited_range)


def _compare(pair: _Pair, total: int | None) -> Compared:
    if isinstance(pair, Compared):
        return pair
    reference, received = pair
    try:
        original = reference.decode()
    except MediaError as error:
        return Compared(reference.source, frame=reference.number, error=str(error))
    place = (received.source, reference.source, received.number)
    try:
        comparison = compare_pictures(original, in_range_of(original, received.decode()))
    except MediaError as error:
        return Compared(*place, error=str(error))
    return Compared(*place, comparison, expected_frames=total)


def _pair_folders(reference: Source, received: Source) -> Iterator[_Pair]:
    originals, copies = list(reference.frames), list(received.frames)
    by_stem = {_stem(frame): frame for frame in originals}
    wanted = {_stem(frame) for frame in copies}
    if not wanted & by_stem.keys():
        _log.info("the folders share no name, so their pictures are paired in order")
        yield from _zip(reference.name, iter(originals), received.name, iter(copies))
        return
    counts = Counter(map(_stem, originals))
    for frame in copies:
        if counts[_stem(frame)] == 1:
            yield by_stem[_stem(frame)], frame
        else:
            how_many = "more than one" if counts[_stem(frame)] else "no"
            yield Compared(frame.source, error=f"{reference.name} has {how_many} picture so named")
    for frame in originals:
        if _stem(frame) not in wanted:
            yield Compared(frame.source, error=f"{received.name} has no picture so named")


def _pair_in_order(reference: Source, received: Source) -> Iterator[_Pair]:
    return _zip(reference.name, reference.frames, received.name, received.frames)


def _zip(
    reference: str, originals: Iterator[Frame], received: str, copies: Iterator[Frame]
) -> Iterator[_Pair]:
    pairs = zip_longest(_or_failure(reference, originals), _or_failure(received, copies))
    for count, (original, copy) in enumerate(pairs):
        if isinstance(original, Frame) and isinstance(copy, Frame):
            yield original, copy
            continue
        shorter, longer = (reference, received) if original is None else (received, reference)
        failures = [end for end in (original, copy) if isinstance(end, Compared)]
        yield from failures or [
            Compared(shorter, error=f"it ends at frame {count - 1}, and {longer} goes on")
        ]
        return


def _or_failure(name: str, frames: Iterator[Frame]) -> Iterator[Frame | Compared]:
    try:
        yield from frames
    except MediaError as error:
        yield Compared(name, error=str(error))


def _stem(frame: Frame) -> str:
    return Path(frame.source).stem
