"""Writes the marked copy of a picture, a folder or a video, and its digests."""

import time
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, TypeAlias

from markwatch_common.arrays import Samples
from markwatch_common.errors import MediaError, SettingsError
from markwatch_common.marks.digest import Digest
from markwatch_common.marks.digester import AnySketch, Digester
from markwatch_common.maths.psnr import psnr_db
from markwatch_common.media.decoding.frame import Frame
from markwatch_common.media.location import STANDARD_STREAM
from markwatch_common.media.pictures.stills import decode_still, encode_png
from markwatch_common.media.planes import Planes, to_8_bits
from markwatch_common.media.sources import Source
from markwatch_common.net.wire import new_run
from markwatch_common.runtime.parallel import ordered_map
from markwatch_common.signalling import Signalling
from markwatch_common.terms import DIGEST_VERSION, check_strength
from markwatch_sender.files.outputs import check_apart, is_stream, open_output
from markwatch_sender.files.video_copy import OutputFrame, VideoCopy, VideoFormat
from markwatch_sender.marking.beacon import BeaconEmbedder, with_beacon
from markwatch_sender.marking.embedding import mark_luma
from markwatch_sender.marking.pictures import mark_picture, mark_planes
from markwatch_sender.marking.sound_prints import SoundPrints

_Marking: TypeAlias = tuple[OutputFrame, Planes | None, Callable[[Samples], Samples]]


@dataclass(frozen=True)
class EmbedSettings:
    key: str = field(repr=False)
    strength: float
    digest_file: str | None = None
    yield_digests: bool = False
    """Make digests even without a file for them."""
    video_format: VideoFormat = "y4m"
    """For NUT, open the source with its sound."""
    beacon: bool = False
    """For a video: the beacon in the place of the coefficients' mark."""
    digest_version: int = DIGEST_VERSION

    def __post_init__(self) -> None:
        check_strength(self.strength)


@dataclass(frozen=True)
class Embedded:
    """What became of one frame: it has a cost or an error."""

    mark_cost_db: float | None = None
    error: str | None = None
    digest: Digest | None = None
    damaged: bool = False
    """Whether a loss had spoilt it before it came here."""
    sketch: AnySketch | None = None
    """What its digest is made from."""


def embed_source(
    source: Source, output: str, settings: EmbedSettings
) -> Generator[Embedded, None, None]:
    """Write the output as this is iterated. One bad picture of a folder fails alone."""
    digest_names = [] if settings.digest_file is None else [settings.digest_file]
    inputs = [] if source.path is None else [source.path]
    check_apart(inputs, [output, *digest_names])
    # What a reader has taken cannot be taken back, so its digests are kept whatever follows.
    growing = is_stream(output) or (source.video is not None and source.video.live)
    embedder = _Embedder(settings)
    if source.kind == "video":
        results = embedder.video(source, output, growing)
    else:
        frames = list(source.frames)
        names = [_png_name(source, frame, output) for frame in frames]
        inputs = [frame.content for frame in frames if isinstance(frame.content, Path)]
        check_apart(inputs, [*names, *digest_names])
        if source.kind == "folder":
            _make_folder(output)
        results = embedder.pictures(frames, names, alone=source.kind == "picture")
    with ExitStack() as stack:
        files = [stack.enter_context(open_output(name, growing=growing)) for name in digest_names]
        for result in stack.enter_context(closing(results)):
            for file in files:
                file.write(result.digest.to_bytes() if result.digest else b"")
                file.flush()
            yield result


class _Embedder:
    """Frames are marked on several threads, and then written and digested in order."""

    def __init__(self, settings: EmbedSettings) -> None:
        self._settings = settings
        self._beacon = BeaconEmbedder() if settings.beacon else None
        version = settings.digest_version
        self._digester = Digester(settings.key, run=new_run(), marked=True, version=version)

    def pictures(
        self, frames: list[Frame], names: list[str], *, alone: bool
    ) -> Generator[Embedded, None, None]:
        with closing(ordered_map(self._mark_picture, frames)) as results:
            for number, (png, result) in enumerate(results):
                if result.error is None:
                    with open_output(names[number]) as file:
                        file.write(png)
                elif alone:
                    raise MediaError(result.error)
                yield self._with_digest(result, sequence=number)

    def video(self, source: Source, output: str, growing: bool) -> Generator[Embedded, None, None]:
        copy, prints = VideoCopy(source, self._settings.video_format), SoundPrints()
        rate = source.video.rate if source.video else None
        seconds = float(1 / rate) if rate else 0.0
        with closing(self._marked_frames(source.name, copy.frames_to_write())) as results:
            first = next(results)
            with open_output(output, growing=growing) as file:
                for out, planes, result in chain([first], results):
                    copy.write(file, out, planes)
                    sound = prints.piece_for(out.frame, out.number, seconds)
                    yield self._with_digest(
                        result, sequence=out.number, frame_seconds=seconds, sound=sound
                    )
                copy.finish(file)

    def _marked_frames(
        self, name: str, frames: Iterator[OutputFrame]
    ) -> Generator[tuple[OutputFrame, Planes, Embedded], None, None]:
        try:
            yield from ordered_map(self._mark_frame, map(self._prepare, frames))
        except MediaError as error:
            raise MediaError(f"{name}: {error}") from None

    def _prepare(self, out: OutputFrame) -> _Marking:
        """The part of the work that needs the frames in order."""
        key = self._settings.key
        if self._beacon is None:
            return out, None, partial(mark_luma, key=key, strength=self._settings.strength)
        planes = out.planes()
        luma = to_8_bits(planes.luma, planes.depth)
        telling = self._beacon.tell(luma, limited_range=planes.limited_range)
        return out, planes, partial(with_beacon, key=key, telling=telling)

    def _mark_frame(self, job: _Marking) -> tuple[OutputFrame, Planes, Embedded]:
        out, planes, mark = job
        planes = planes or out.planes()
        marked, reference = mark_planes(planes, mark)
        unmarked = to_8_bits(planes.luma, planes.depth)
        result = self._result(unmarked, reference, planes, out.layout.signalling)
        return out, marked, replace(result, damaged=out.frame.damage is not None)

    def _mark_picture(self, frame: Frame) -> tuple[bytes, Embedded]:
        try:
            data = frame.coded_picture()
            picture = decode_still(data)
            marked, reference = mark_picture(picture, self._settings.key, self._settings.strength)
            return encode_png(marked, data), self._result(picture.luma, reference)
        except MediaError as error:
            return b"", Embedded(error=f"{frame.source}: {error}")

    def _result(
        self,
        unmarked: Samples,
        reference: Samples,
        planes: Planes | None = None,
        signalling: Signalling | None = None,
    ) -> Embedded:
        sketch = None
        if self._settings.digest_file is not None or self._settings.yield_digests:
            chroma = tuple(to_8_bits(one, planes.depth) for one in planes.chroma) if planes else ()
            sketch = self._digester.sketch(reference, chroma, signalling)
        return Embedded(psnr_db(unmarked, reference), sketch=sketch)

    def _with_digest(self, result: Embedded, **fields: Any) -> Embedded:
        if result.sketch is None:
            return result
        digest = self._digester.digest(result.sketch, time_ns=time.time_ns(), **fields)
        return replace(result, digest=digest)


def _png_name(source: Source, frame: Frame, output: str) -> str:
    if source.kind == "folder" and output == STANDARD_STREAM:
        raise SettingsError("a folder of pictures cannot go to standard output; name a folder")
    into_folder = source.kind == "folder" or (output != STANDARD_STREAM and Path(output).is_dir())
    return str(Path(output, f"{Path(frame.source).stem}.png")) if into_folder else output


def _make_folder(name: str) -> None:
    try:
        Path(name).mkdir(parents=True, exist_ok=True)
    except FileExistsError:
        raise SettingsError(f"{name} is a file, and a folder of pictures needs a folder") from None
    except OSError as error:
        raise MediaError(f"cannot make the folder {name}: {error.strerror}") from None
