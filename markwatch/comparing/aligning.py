"""Pairs the frames of two sources by content. Each is read again for every step."""

import logging
import shutil
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import TypeAlias

import numpy as np

from markwatch.comparing.pairing import FramePair, or_failure
from markwatch.comparing.result import Compared
from markwatch.messages import counted
from markwatch_common.errors import MediaError, SettingsError
from markwatch_common.media.decoding.frame import Frame
from markwatch_common.media.location import STANDARD_STREAM, Location, local_path
from markwatch_common.media.picture import Picture
from markwatch_common.media.sources import Source, open_source
from markwatch_common.runtime.parallel import ordered_map
from markwatch_receiver.estimators.digests.changes.alignment import Alignment
from markwatch_receiver.estimators.digests.changes.geometry import Geometry
from markwatch_receiver.estimators.digests.changes.naming import changes_of
from markwatch_receiver.full_reference.alignment import (
    UNPAIRED,
    AlignmentSample,
    align,
    first_shift,
)
from markwatch_receiver.full_reference.placement import find_geometries

SamplePair: TypeAlias = tuple[int, AlignmentSample, AlignmentSample]
"""A frame's number, and its samples in the reference and in the copy."""

_MOST_NAMED = 3

_log = logging.getLogger(__name__)


@contextmanager
def rereadable(text: str) -> Iterator[str]:
    """The same location, or for a pipe that of a temporary copy. Raises OSError."""
    location = Location.parse(text)
    path = None if location.address == STANDARD_STREAM else local_path(location.address)
    is_piped = location.address == STANDARD_STREAM and sys.stdin and not sys.stdin.isatty()
    if not (is_piped or (path and path.is_fifo())):
        yield text
        return
    with tempfile.TemporaryDirectory(prefix="markwatch-align-") as folder:
        copy = Path(folder) / "piped"
        with (
            open(path or sys.stdin.fileno(), "rb", closefd=bool(path)) as pipe,
            copy.open("wb") as file,
        ):
            shutil.copyfileobj(pipe, file)
        yield replace(location, address=str(copy)).text()


def placements(
    reference: Source, received: Source, locations: tuple[str, str]
) -> dict[int, Geometry]:
    """For the copy's frames that are shifted, cropped or padded. Raises if a source is live."""
    for source in (reference, received):
        if source.video is not None and source.video.endless:
            raise SettingsError(f"{source.name} is live, and only recordings can be aligned")
    if reference.video is None or received.video is None:
        return {}
    originals, copies = (
        _pictures(name, at)
        for name, at in zip((reference.name, received.name), locations, strict=True)
    )
    rate = reference.video.rate
    found = find_geometries(
        ((n, one) for n, _, one in originals), copies, 1 / float(rate) if rate else 0
    )
    for geometry, count in Counter(found.values()).most_common(_MOST_NAMED):
        words = "; ".join(changes_of(Alignment(geometry)).values())
        _log.info("%s: undone in %s: %s", received.name, counted(count, "frame"), words)
    return found


def pair_by_content(
    reference: Source,
    received: Source,
    locations: tuple[str, str],
    geometries: Mapping[int, Geometry],
) -> Iterator[FramePair]:
    """`locations` are where the two can be opened again."""
    failures: list[Compared] = []
    spans = np.array(
        [[axis.shown for axis in one] for one in set(geometries.values())]
        or [[(0, sys.maxsize)] * 2]
    )
    shown = tuple(map(slice, spans[:, :, 0].max(0), spans[:, :, 1].min(0)))
    originals = _samples(reference, failures, {}, shown)
    copies = _samples(received, failures, geometries, shown)
    if originals and copies:
        indices = align(originals, copies)
        _log.info("%s: %s", received.name, _describe(indices, len(originals)))
        yield from _pairs(indices, (reference.name, received.name), locations)
    yield from failures


def warn_if_shifted(name: str, window: Sequence[SamplePair]) -> bool:
    """Whether a copy that was compared in order is out of step with its reference."""
    numbers, originals, copies = zip(*window, strict=True)
    if (shift := first_shift(originals, copies)) is not None:
        _log.warning(
            "%s seems shifted, which lowers its figures: its frame %d looks like the "
            "reference's frame %d; --align pairs frames by content",
            name,
            *(numbers[index] for index in shift),
        )
    return shift is not None


def _pictures(name: str, location: str) -> Iterator[tuple[int, float, Picture]]:
    """What cannot be read gets its error when it is compared."""
    with suppress(MediaError):
        for frame in _read_again(name, location):
            with suppress(MediaError):
                yield frame.number, frame.time_seconds, frame.decode()


def _samples(
    source: Source,
    failures: list[Compared],
    geometries: Mapping[int, Geometry],
    shown: tuple[slice, ...],
) -> list[AlignmentSample]:
    def sample(frame: Frame | Compared) -> AlignmentSample | Compared:
        if isinstance(frame, Compared):
            return frame
        try:
            luma = frame.decode().luma
        except MediaError:  # it gets its error when it is compared
            return AlignmentSample.of(None, frame.time_seconds)
        if (geometry := geometries.get(frame.number)) is not None:
            luma = geometry.undo(luma)
        part = luma[shown] if luma[shown].size else luma
        return AlignmentSample.of(part, frame.time_seconds, damaged=frame.damage is not None)

    found = list(ordered_map(sample, or_failure(source.name, source.frames)))
    failures += [one for one in found if isinstance(one, Compared)]
    return [one for one in found if isinstance(one, AlignmentSample)]


def _pairs(
    indices: list[int], names: tuple[str, str], locations: tuple[str, str]
) -> Iterator[FramePair]:
    originals: Iterator[Frame] = iter(())
    original, at = None, sys.maxsize
    try:
        for index, copy in zip(indices, _read_again(names[1], locations[1]), strict=False):
            if index == UNPAIRED:
                continue
            if index < at:
                originals, at = _read_again(names[0], locations[0]), -1
            while at < index:
                original, at = next(originals, None), at + 1
            if original is None:
                raise MediaError(f"{names[0]} has changed since it was searched")
            yield original, copy
    except MediaError as error:
        yield Compared(names[1], error=str(error))


def _read_again(name: str, location: str) -> Iterator[Frame]:
    source = open_source(location)
    for frame in source.frames:
        yield frame if source.kind == "folder" else replace(frame, source=name)


def _describe(indices: list[int], length: int) -> str:
    paired = [index for index in indices if index != UNPAIRED]
    if not paired:
        return "no frame is in the reference"
    steps = [later - earlier for earlier, later in pairwise(paired)]
    parts = [
        f"it shows the reference's frames {paired[0]} to {paired[-1]} of {length}",
        f"with {sum(step - 1 for step in steps if step > 1)} dropped and {steps.count(0)} repeated",
    ]
    if back := sum(step < 0 for step in steps):
        parts.append(f"and goes back {counted(back, 'time')}")
    if outside := len(indices) - len(paired):
        parts.append(f"leaving out {counted(outside, 'frame')} from before or after the reference")
    return ", ".join(parts)
