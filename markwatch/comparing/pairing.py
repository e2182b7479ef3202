"""Pairs the frames of two sources by their names, or in order."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import zip_longest
from pathlib import Path
from typing import TypeAlias

from markwatch.comparing.result import Compared
from markwatch_common.errors import MediaError
from markwatch_common.media.decoding.frame import Frame
from markwatch_common.media.sources import Source

FramePair: TypeAlias = tuple[Frame, Frame] | Compared
"""A frame of the reference and the received one, or else an error."""

_log = logging.getLogger(__name__)


def pair_folders(reference: Source, received: Source) -> Iterator[FramePair]:
    originals, copies = list(reference.frames), list(received.frames)
    by_stem = {_stem(frame): frame for frame in originals}
    wanted = {_stem(frame) for frame in copies}
    if not wanted & by_stem.keys():
        _log.info("the folders share no name, so their pictures are paired in order")
        yield from pair_in_order(reference.name, originals, received.name, copies)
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


def pair_in_order(
    reference: str, originals: Iterable[Frame], received: str, copies: Iterable[Frame]
) -> Iterator[FramePair]:
    pairs = zip_longest(or_failure(reference, originals), or_failure(received, copies))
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


def or_failure(name: str, frames: Iterable[Frame]) -> Iterator[Frame | Compared]:
    try:
        yield from frames
    except MediaError as error:
        yield Compared(name, error=str(error))


def _stem(frame: Frame) -> str:
    return Path(frame.source).stem
