"""Compares two pictures, two videos or two folders, frame by frame."""

from collections import deque
from collections.abc import Generator, Iterable, Iterator, Mapping
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby

from markwatch.comparing.aligning import (
    SamplePair,
    pair_by_content,
    placements,
    rereadable,
    warn_if_shifted,
)
from markwatch.comparing.pairing import FramePair, pair_folders, pair_in_order
from markwatch.comparing.result import Compared
from markwatch_common.errors import MediaError
from markwatch_common.media.planes import Plane, to_8_bits
from markwatch_common.media.sources import Source, open_source, source_name
from markwatch_common.runtime.parallel import ordered_map, usable_cores
from markwatch_receiver.estimators.digests.changes.geometry import Geometry
from markwatch_receiver.full_reference.alignment import AlignmentSample
from markwatch_receiver.full_reference.chroma_pair import chroma_pairs
from markwatch_receiver.full_reference.comparison import compare_luma
from markwatch_receiver.full_reference.luma_pair import LumaPair, luma_of_frame, pair_up
from markwatch_receiver.full_reference.placement import cut_to_common_part
from markwatch_receiver.full_reference.vmaf import (
    MODEL,
    Pair,
    check_vmaf_model,
    check_vmaf_size,
    vmaf_scores,
)

_SHIFT_WINDOW_FRAMES = 250


@dataclass(frozen=True)
class _Examined:
    line: Compared
    luma: LumaPair | None = None
    samples: SamplePair | None = None
    chroma: tuple[Plane, ...] = ()


def compare_sources(
    reference: str,
    received: str,
    *,
    vmaf: bool = False,
    align: bool = False,
    vmaf_model: str | None = None,
) -> Generator[Compared, None, None]:
    """Unless they are aligned, two folders are paired by their files' stems where they share any,
    and all else in order. A `vmaf_model` implies `vmaf`."""
    if vmaf_model is not None:
        check_vmaf_model(vmaf_model)
    model = vmaf_model or (MODEL if vmaf else None)
    with ExitStack() as stack:
        sources, locations = [], []
        for given in (reference, received):
            try:
                locations.append(stack.enter_context(rereadable(given)) if align else given)
                sources.append(replace(open_source(locations[-1]), name=source_name(given)))
            except (MediaError, OSError) as error:
                yield Compared(source_name(given), error=str(error))
        if len(sources) < 2:
            return
        first, second = sources
        geometries = placements(first, second, (locations[0], locations[1])) if align else {}
        if align:
            pairs = pair_by_content(first, second, (locations[0], locations[1]), geometries)
        elif first.kind == second.kind == "folder":
            pairs = pair_folders(first, second)
        else:
            pairs = pair_in_order(first.name, first.frames, second.name, second.frames)
        checks_shift = not align and first.kind == second.kind == "video"
        examine = partial(
            _examine, geometries, received=second, model=model, with_samples=checks_shift
        )
        examined = stack.enter_context(closing(ordered_map(examine, pairs)))
        results = _checking_shift(examined, second.name)
        if model:
            yield from _with_vmaf(results, model, moving=first.kind == "video")
        else:
            yield from (result.line for result in results)


def _examine(
    geometries: Mapping[int, Geometry],
    pair: FramePair,
    *,
    received: Source,
    model: str | None,
    with_samples: bool,
) -> _Examined:
    if isinstance(pair, Compared):
        return _Examined(pair)
    original, copy = pair
    try:
        reference = luma_of_frame(original, other=copy)
    except MediaError as error:
        return _Examined(Compared(original.source, frame=original.number, error=str(error)))
    line = Compared(
        copy.source,
        original.source,
        copy.number,
        expected_frames=received.expected_frames,
        reference_frame=original.number,
        damaged=original.damage is not None or copy.damage is not None,
    )
    try:
        planes = luma_of_frame(copy, other=original)
        whole = reference, planes
        if (geometry := geometries.get(copy.number)) is not None:
            reference, planes = cut_to_common_part(reference, planes, geometry)
        luma = pair_up(reference, planes, scale=model is not None or geometry is not None)
        if model:
            check_vmaf_size(luma.reference, model)
        chroma = () if model in (None, MODEL) else chroma_pairs(*whole, luma, geometry)
    except MediaError as error:
        return _Examined(replace(line, error=str(error)))

    samples = None
    if with_samples:
        first, second = (
            AlignmentSample.of(to_8_bits(plane, luma.depth), of.time_seconds, damaged=line.damaged)
            for plane, of in ((luma.reference, original), (luma.received, copy))
        )
        samples = copy.number, first, second
    return _Examined(replace(line, comparison=compare_luma(luma)), luma, samples, chroma)


def _checking_shift(results: Iterable[_Examined], name: str) -> Iterator[_Examined]:
    """Warns at most once."""
    window, has_warned = [], False
    for result in results:
        yield result
        if result.samples is not None and not has_warned:
            window.append(result.samples)
            if len(window) == _SHIFT_WINDOW_FRAMES:
                window, has_warned = [], warn_if_shifted(name, window)
    if window:
        warn_if_shifted(name, window)


def _with_vmaf(results: Iterable[_Examined], model: str, *, moving: bool) -> Iterator[Compared]:
    """libvmaf runs over each stretch of one size and depth, and over each still on its own."""

    def stretch(numbered: tuple[int, _Examined]) -> tuple[int, ...] | None:
        if (luma := numbered[1].luma) is None:
            return None
        return luma.depth, *luma.reference.shape, 0 if moving else numbered[0]

    for kind, numbered in groupby(enumerate(results), stretch):
        run = (result for _, result in numbered)
        yield from (result.line for result in run) if kind is None else _scored(run, kind[0], model)


def _scored(results: Iterable[_Examined], depth: int, model: str) -> Iterator[Compared]:
    waiting: deque[Compared] = deque()

    def planes() -> Iterator[Pair]:
        for result in results:
            assert result.luma is not None
            waiting.append(result.line)
            yield result.luma.reference, result.luma.received, *result.chroma

    for score in vmaf_scores(planes(), depth=depth, threads=usable_cores(), model=model):
        line = waiting.popleft()
        assert line.comparison is not None
        yield replace(line, comparison=replace(line.comparison, vmaf=score.vmaf))
