"""Measures files frame by frame, on all cores and in order."""

from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

from common.digest import Digest, Sketch, sketch_of
from common.errors import MediaError, SettingsError
from common.frame import Frame
from common.parallel import ordered_map
from common.picture import Picture
from common.sources import open_source, source_name
from common.terms import Method
from markwatch.map_folder import MapFolder
from receiver.estimators.matching import DigestMatcher
from receiver.estimators.pipeline import Settings, estimate
from receiver.measurement import Measurement


@dataclass(frozen=True)
class Measured:
    """One line of `measure`. It has a measurement or an error."""

    source: str
    frame: int | None
    """None where the error is the whole file's."""
    measurement: Measurement | None = None
    error: str | None = None
    expected_frames: int | None = None
    """How many lines there will be in all, as far as is known yet."""

    def as_dict(self) -> dict[str, Any]:
        place = {"source": self.source} | ({} if self.frame is None else {"frame": self.frame})
        return place | (self.measurement.as_dict() if self.measurement else {"error": self.error})


class Measurer:
    """Estimates in two steps: `examine` on any thread, then `conclude` in the frames' order."""

    def __init__(self, settings: Settings, digests: Iterable[Digest] | None = None) -> None:
        self._settings = settings
        self._matcher: DigestMatcher | None = None
        if digests is None:
            if settings.method == Method.DIGEST:
                raise SettingsError("the method digest needs digests, as `embed` writes them")
            return
        if settings.key is None:
            raise SettingsError("digests cannot be read without the key")
        if settings.method in (Method.AUTO, Method.DIGEST):
            self._matcher = DigestMatcher(capacity=None)
            for digest in digests:
                self._matcher.add(digest)

    def examine(self, picture: Picture) -> tuple[Measurement, Sketch | None]:
        measurement, key = estimate(picture, self._settings), self._settings.key
        if self._matcher is None or key is None:
            return measurement, None
        return measurement, sketch_of(picture.luma, key)

    def conclude(self, measurement: Measurement, sketch: Sketch | None) -> Measurement:
        if self._matcher is None or sketch is None:
            return measurement
        return self._matcher.join(measurement, sketch)


def measure_sources(
    locations: list[str], measurer: Measurer, maps: MapFolder | None = None
) -> Generator[Measured, None, None]:
    """A source or a frame that fails gives its error in its turn, and the rest go on."""

    def examine(work: tuple[Measured, Frame | None, str]) -> tuple[Measured, Sketch | None]:
        line, frame, map_name = work
        if frame is None:
            return line, None
        try:
            picture = frame.decode()
            measurement, sketch = measurer.examine(picture)
            if maps is not None:
                maps.write(map_name, picture, measurement)
        except MediaError as error:
            return replace(line, error=str(error)), None
        except MemoryError:
            return replace(line, error="there is not enough memory to measure it"), None
        return replace(line, frame=frame.number, measurement=measurement), sketch

    frames = (
        (line, frame, maps.name_for(line.source, line.frame) if maps and frame else "")
        for line, frame in _frames(locations)
    )
    with closing(ordered_map(examine, frames)) as results:
        for line, sketch in results:
            if line.measurement is not None:
                line = replace(line, measurement=measurer.conclude(line.measurement, sketch))
            yield line


def _frames(locations: list[str]) -> Iterator[tuple[Measured, Frame | None]]:
    count = 0
    for place, location in enumerate(locations, 1):
        try:
            source = open_source(location)
            expected = source.expected_frames
            total = expected and count + expected + len(locations) - place
            for frame in source.frames:
                count += 1
                number = frame.number if source.kind == "video" else None
                yield Measured(frame.source, number, expected_frames=total), frame
        except MediaError as error:
            count += 1
            yield Measured(source_name(location), None, error=str(error)), None
