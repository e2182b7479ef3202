"""The true VMAF, from the libvmaf in PyAV (Li and others, "Toward a Practical Perceptual Video
Quality Metric")."""

import gc
import json
import tempfile
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain, islice
from pathlib import Path
from typing import TypeAlias

import av
import numpy as np
from av.filter import Graph, filters_available

from markwatch_common.errors import MediaError
from markwatch_common.media.planes import Plane

MODEL = "vmaf_v0.6.1"
MIN_SIDE = 33
"""libvmaf's smallest scale must hold its filters."""

# libvmaf gives its scores only when it is closed, and keeps them all until then.
_BATCH_FRAMES = 240
_TICK = Fraction(1, 25)
_LAYOUTS = {8: "yuv420p", 10: "yuv420p10le", 12: "yuv420p12le", 16: "yuv420p16le"}

Pair: TypeAlias = tuple[Plane, Plane]
"""The luma of a reference frame and of the received one."""


@dataclass(frozen=True)
class VmafScore:
    frame: int
    vmaf: float
    vif: tuple[float, ...]
    """Visual information fidelity at four scales, the finest first."""
    adm2: float
    motion2: float


def vmaf_scores(
    pairs: Iterable[Pair], *, depth: int = 8, every: int = 1, threads: int = 1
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
    # A frame's motion needs both of its neighbours, so batches overlap.
    overlap: deque[Pair] = deque(maxlen=every + 1)

    def remembered(count: int) -> Iterator[Pair]:
        for pair in islice(waiting, count):
            overlap.append(pair)
            yield pair

    start = 0
    while True:
        lead = every if start else 0
        batch = chain(list(overlap), remembered(length if start else length + 1))
        scores, count = _score(batch, start - lead, depth, every, threads)
        yield from (score for score in scores if start <= score.frame < start + length)
        if count <= lead + length:
            return
        start += length


def check_vmaf_size(luma: Plane) -> None:
    height, width = luma.shape
    if min(height, width) < MIN_SIDE:
        raise MediaError(f"VMAF needs {MIN_SIDE} pixels each way, and this is {width}x{height}")


def _score(
    pairs: Iterator[Pair], first: int, depth: int, every: int, threads: int
) -> tuple[list[VmafScore], int]:
    """The scores of one run of libvmaf, and how many pairs it was given."""
    with tempfile.TemporaryDirectory(prefix="markwatch-vmaf-") as folder:
        log = Path(folder) / "log.json"
        options = {"model": f"version={MODEL}", "log_fmt": "json", "log_path": str(log)}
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
    vif = tuple(metrics[f"integer_vif_scale{scale}"] for scale in range(4))
    return VmafScore(
        frame, metrics["vmaf"], vif, metrics["integer_adm2"], metrics["integer_motion2"]
    )


def _run(pairs: Iterator[Pair], depth: int, options: dict[str, str]) -> int:
    if (first := next(pairs, None)) is None:
        return 0
    height, width = shape = first[0].shape
    check_vmaf_size(first[0])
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
        for inlet, plane in zip(inlets, pair, strict=True):
            if plane.shape != shape:
                raise MediaError(f"VMAF needs every frame at {width}x{height}; the size changes")
            inlet.push(_frame(plane, depth, number))
        sink.pull()
    return number + 1


def _frame(luma: Plane, depth: int, number: int) -> av.VideoFrame:
    """The model reads no chroma, so none is filled in."""
    height, width = luma.shape
    frame = av.VideoFrame(width, height, _LAYOUTS[depth])
    rows = np.frombuffer(memoryview(frame.planes[0]), np.uint8 if depth == 8 else np.uint16)
    rows.reshape(height, -1)[:, :width] = luma
    frame.pts, frame.time_base = number, _TICK
    return frame
