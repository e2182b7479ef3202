"""Compares two pictures, two videos or two folders, frame by frame."""

from collections import deque
from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby

from markwatch.comparing.aligning import pair_by_content, rereadable
from markwatch.comparing.line import Compared
from markwatch.comparing.pairing import FramePair, pair_folders, pair_in_order
from markwatch.comparing.shift_hint import ShiftHint
from markwatch_common.errors import MediaError
from markwatch_common.media.planes import Plane, to_8_bits
from markwatch_common.media.sources import Source, open_source, source_name
from markwatch_common.runtime.parallel import ordered_map, usable_cores
from markwatch_receiver.full_reference.alignment import AlignmentSample
from markwatch_receiver.full_reference.comparison import compare_luma
from markwatch_receiver.full_reference.luma_pair import LumaPair, luma_in, pair_up
from markwatch_receiver.full_reference.vmaf import check_vmaf_size, vmaf_scores


@dataclass(frozen=True)
class _Examined:
    line: Compared
    luma: LumaPair | None = None
    glimpses: tuple[AlignmentSample, AlignmentSample] | None = None


def compare_sources(
    reference: str, received: str, *, vmaf: bool = False, align: bool = False
) -> Generator[Compared, None, None]:
    """Unless they are aligned, two folders are paired by their files' stems where they share any,
    and all else in order."""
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
        if align:
            pairs = pair_by_content(first, second, (locations[0], locations[1]))
        elif first.kind == second.kind == "folder":
            pairs = pair_folders(first, second)
        else:
            pairs = pair_in_order(first, second)
        watches = not align and first.kind == second.kind == "video"
        examine = partial(_examine, received=second, vmaf=vmaf, glimpses=watches)
        results = _hinting(stack.enter_context(closing(ordered_map(examine, pairs))), second.name)
        if vmaf:
            yield from _with_vmaf(results, moving=first.kind == "video")
        else:
            yield from (result.line for result in results)


def _examine(pair: FramePair, *, received: Source, vmaf: bool, glimpses: bool) -> _Examined:
    if isinstance(pair, Compared):
        return _Examined(pair)
    original, copy = pair
    try:
        reference = luma_in(original, beside=copy)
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
        luma = pair_up(reference, luma_in(copy, beside=original), scale=vmaf)
        if vmaf:
            check_vmaf_size(luma.reference)
    except MediaError as error:
        return _Examined(replace(line, error=str(error)))

    def glimpse(plane: Plane, time_seconds: float) -> AlignmentSample:
        return AlignmentSample.of(to_8_bits(plane, luma.depth), time_seconds, damaged=line.damaged)

    return _Examined(
        replace(line, comparison=compare_luma(luma)),
        luma,
        (glimpse(luma.reference, original.time_seconds), glimpse(luma.received, copy.time_seconds))
        if glimpses
        else None,
    )


def _hinting(results: Iterable[_Examined], name: str) -> Iterator[_Examined]:
    hint = ShiftHint(name)
    for result in results:
        yield result
        if result.glimpses is not None:
            hint.see(result.line.frame or 0, *result.glimpses)
    hint.look()


def _with_vmaf(results: Iterable[_Examined], *, moving: bool) -> Iterator[Compared]:
    """libvmaf runs over each stretch of one size and depth, and over each still on its own."""

    def stretch(numbered: tuple[int, _Examined]) -> tuple[int, ...] | None:
        number, luma = numbered[0], numbered[1].luma
        return (
            None if luma is None else (luma.depth, *luma.reference.shape, 0 if moving else number)
        )

    for kind, numbered in groupby(enumerate(results), stretch):
        run = (result for _, result in numbered)
        yield from (result.line for result in run) if kind is None else _scored(run, depth=kind[0])


def _scored(results: Iterable[_Examined], depth: int) -> Iterator[Compared]:
    waiting: deque[Compared] = deque()

    def planes() -> Iterator[tuple[Plane, Plane]]:
        for result in results:
            assert result.luma is not None
            waiting.append(result.line)
            yield result.luma.reference, result.luma.received

    for score in vmaf_scores(planes(), depth=depth, threads=usable_cores()):
        line = waiting.popleft()
        assert line.comparison is not None
        yield replace(line, comparison=replace(line.comparison, vmaf=score.vmaf))
