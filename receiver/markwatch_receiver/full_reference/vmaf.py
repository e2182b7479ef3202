"""The true VMAF, from the libvmaf in PyAV (Li and others, "Toward a Practical Perceptual Video
Quality Metric")."""

import gc
import json
import re
import tempfile
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain, islice
from math import nan
from pathlib import Path
from typing import TypeAlias

import av
import av.logging
import numpy as np
from av.filter import Graph, filters_available

from markwatch_common.errors import MediaError, SettingsError
from markwatch_common.media.planes import Plane

MODEL = "vmaf_v0.6.1"
MIN_SIDE = 33
"""libvmaf's smallest scale must hold its filters."""
_MIN_SIDE_V1 = 360  # its models shrink the chroma, and some crash on a smaller picture

# libvmaf gives its scores only when it is closed, and keeps them all until then.
_BATCH_FRAMES, _LEAD = 240, 3
_TICK = Fraction(1, 25)
_LAYOUTS = {8: "yuv420p", 10: "yuv420p10le", 12: "yuv420p12le", 16: "yuv420p16le"}

Pair: TypeAlias = tuple[Plane, ...]
"""The luma of a reference frame and of the received one. For a model that sees colour, their Cb
and then their Cr follow in the same way, as 4:2:0."""


@dataclass(frozen=True)
class VmafScore:
    frame: int
    vmaf: float
    vif: tuple[float, ...]
    """Visual information fidelity at four scales, the finest first."""
    adm2: float
    motion2: float
    """These three are MODEL's features, and NaN where another model lacks them."""


def vmaf_scores(
    pairs: Iterable[Pair], *, depth: int = 8, every: int = 1, threads: int = 1, model: str = MODEL
) -> Iterator[VmafScore]:
    """The score of each pair, or of each `every`-th, in bounded memory however many there are.

    All planes have one size; `maths.scaling.scaled` brings a rendition to it. Scores come in
    batches, a few seconds of video behind the pairs that were taken.
    """
    if "libvmaf" not in filters_available:
        raise MediaError("this build of PyAV has no libvmaf; install PyAV's own wheel")
    if depth not in _LAYOUTS:
        raise MediaError(f"libvmaf takes no video of {depth} bits")
    waiting, length = iter(pairs), _BATCH_FRAMES * every
    # A frame's motion needs its neighbours, and in some models theirs, so batches overlap.
    overlap: deque[Pair] = deque(maxlen=_LEAD * every + 1)

    def remembered(count: int) -> Iterator[Pair]:
        for pair in islice(waiting, count):
            overlap.append(pair)
            yield pair

    start = 0
    while True:
        lead = _LEAD * every if start else 0
        batch = chain(list(overlap), remembered(length if start else length + 1))
        scores, count = _score(batch, start - lead, depth, every, threads, model)
        yield from (score for score in scores if start <= score.frame < start + length)
        if count <= lead + length:
            return
        start += length


def check_vmaf_model(model: str) -> None:
    """libvmaf lists its models nowhere, so this tries the name on one frame."""
    error = SettingsError(
        f'libvmaf cannot use a model "{model}"; some that it can are {MODEL}, {MODEL}neg, '
        "vmaf_4k_v0.6.1 and vmaf_v1.0.16_3d0h"
    )
    if not re.fullmatch(r"[\w.]{1,64}", model, re.ASCII):  # more would be read as its options
        raise error
    luma = np.random.default_rng(0).integers(16, 235, (_MIN_SIDE_V1,) * 2, np.uint8)
    try:
        list(vmaf_scores([(luma, luma, *[luma[::2, ::2]] * 4)], model=model))
    except MediaError:
        raise error from None


def check_vmaf_size(luma: Plane, model: str = MODEL) -> None:
    height, width = luma.shape
    least = MIN_SIDE if "_v0." in model else _MIN_SIDE_V1
    if min(height, width) < least:
        raise MediaError(f"VMAF needs {least} pixels each way, and this is {width}x{height}")


def _score(
    pairs: Iterator[Pair], first: int, depth: int, every: int, threads: int, model: str
) -> tuple[list[VmafScore], int]:
    """The scores of one run of libvmaf, and how many pairs it was given."""
    with tempfile.TemporaryDirectory(prefix="markwatch-vmaf-") as folder:
        log = Path(folder) / "log.json"
        options = {"model": f"version={model}", "log_fmt": "json", "log_path": str(log)}
        options |= {"n_subsample": str(every), "n_threads": str(threads if threads > 1 else 0)}
        try:
            count = _run(pairs, depth, options)
        except av.FFmpegError as error:
            raise MediaError(f"libvmaf failed: {error.strerror}") from None
        if not count:
            return [], 0
        # The log is written when the graph is freed, and a graph's parts refer to each other.
        gc.collect()
        frames = json.loads(log.read_text())["frames"]
    return [_parsed(first + frame["frameNum"], frame["metrics"]) for frame in frames], count


def _parsed(frame: int, metrics: dict[str, float]) -> VmafScore:
    names = (*(f"vif_scale{scale}" for scale in range(4)), "adm2", "motion2")
    *vif, adm2, motion2 = (metrics.get(f"integer_{name}", nan) for name in names)
    return VmafScore(frame, metrics["vmaf"], tuple(vif), adm2, motion2)


def _run(pairs: Iterator[Pair], depth: int, options: dict[str, str]) -> int:
    if (first := next(pairs, None)) is None:
        return 0
    height, width = shape = first[0].shape
    check_vmaf_size(first[0])
    av.logging.set_libav_level(av.logging.ERROR)  # libvmaf prints its warnings by itself
    graph = Graph()
    graph.threads = 1
    scorer, sink = graph.add("libvmaf", **options), graph.add("buffersink")
    inlets = [
        graph.add_buffer(width=width, height=height, format=_LAYOUTS[depth], time_base=_TICK)
        for _ in range(2)
    ]
    inlets[0].link_to(scorer, 0, 1)
    inlets[1].link_to(scorer, 0, 0)
    scorer.link_to(sink)
    graph.configure()
    for number, pair in enumerate(chain([first], pairs)):
        for side, inlet in enumerate(inlets):
            if pair[side].shape != shape:
                raise MediaError(f"VMAF needs every frame at {width}x{height}; the size changes")
            inlet.push(_frame(pair[side::2], depth, number))
        sink.pull()
    return number + 1


def _frame(planes: tuple[Plane, ...], depth: int, number: int) -> av.VideoFrame:
    height, width = planes[0].shape
    frame = av.VideoFrame(width, height, _LAYOUTS[depth])
    for target, plane in zip(frame.planes, planes, strict=False):
        rows = np.frombuffer(memoryview(target), np.uint8 if depth == 8 else np.uint16)
        rows.reshape(target.height, -1)[:, : target.width] = plane
    frame.pts, frame.time_base = number, _TICK
    return frame
