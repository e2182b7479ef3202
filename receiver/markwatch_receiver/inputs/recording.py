"""The input of `measure`: sources that are read once, to their end."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from markwatch_common.errors import MediaError
from markwatch_common.media.carriage import Carriage
from markwatch_common.media.decoding.frame import Frame
from markwatch_common.media.decoding.options import ReadOptions
from markwatch_common.media.sources import Source, open_source, source_name
from markwatch_common.terms import Effort


@dataclass(frozen=True)
class Read:
    """One frame of a source."""

    source: Source
    frame: Frame
    expected_frames: int | None
    """How many there will be in all the sources, as far as is known yet."""


@dataclass(frozen=True)
class Ended:
    """A source has no more frames."""

    name: str
    source: Source | None
    """None if it could not be opened."""
    error: str | None = None
    carriage: Carriage | None = None
    """What it carried, if it could not be opened as a video."""


def read_sources(locations: Sequence[str], effort: Effort) -> Iterator[Read | Ended]:
    """A source that fails gives its error in its turn, and the rest go on."""
    count, options = 0, ReadOptions(measures_sound=True, surveys=True, takes_radio=True)
    if effort is Effort.LIGHT:
        options = replace(options, key_frames_only=lambda: True)
    for place, location in enumerate(locations, 1):
        source, carried = None, list[Carriage]()
        try:
            source = open_source(location, replace(options, on_no_video=carried.append))
            others = count + len(locations) - place
            for frame in source.frames:
                count += 1
                expected = source.expected_frames
                yield Read(source, frame, expected and others + expected)
        except MediaError as error:
            count += 1
            yield Ended(source_name(location), source, str(error), *carried)
        else:
            yield Ended(source.name, source)
