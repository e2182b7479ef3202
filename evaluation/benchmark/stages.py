"""Our own time for one 1080p frame, step by step, in this process."""

import io
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import jpeglib
from PIL import Image

from common.allocator import reuse_freed_memory
from common.digest import sketch_of
from common.jpeg import decode_jpeg, encode_jpeg
from common.terms import DEFAULT_QUALITY, DEFAULT_STRENGTH
from common.video import read_video
from evaluation import command
from evaluation.benchmark.clips import Clips
from evaluation.trials import KEY
from receiver.estimators import jpeg_hop
from receiver.estimators.coefficients import LIBJPEG, read_quantized
from receiver.estimators.evidence import Evidence
from receiver.estimators.pipeline import Settings, estimate
from receiver.estimators.scores import SCORES
from receiver.estimators.scores.score import Subject
from receiver.estimators.whole_chain import whole_chain
from sender.embedding import mark_luma

_ROUNDS, _CALLS = 5, 4


def milliseconds(step: Callable[[], object]) -> float:
    """Processor time for one call, in the least disturbed of a few rounds."""
    step()
    rounds = []
    for _ in range(_ROUNDS):
        started = time.process_time()
        for _ in range(_CALLS):
            step()
        rounds.append(time.process_time() - started)
    return 1000 * min(rounds) / _CALLS


def by_stage(clips: Clips) -> None:
    reuse_freed_memory()
    source = next(read_video(clips.raw("1080p")))
    marked = replace(source, luma=mark_luma(source.luma, KEY))
    jpeg = encode_jpeg(marked, DEFAULT_QUALITY)
    picture = decode_jpeg(jpeg, as_video=True)
    evidence, table = Evidence(picture.luma, KEY), jpeg_hop.luma_steps(picture)
    subject = Subject(picture, evidence, estimate(picture, Settings(KEY)))
    strength = DEFAULT_STRENGTH
    steps: dict[str, Callable[[], object]] = {
        "peer: libjpeg-turbo decodes it to RGB": lambda: Image.open(io.BytesIO(jpeg)).load(),
        "sender: mark": lambda: mark_luma(source.luma, KEY),
        "sender: encode": lambda: encode_jpeg(marked, DEFAULT_QUALITY),
        "receiver: check and decode": lambda: decode_jpeg(jpeg, as_video=True),
        "receiver: transform, count and sample": lambda: Evidence(picture.luma, KEY),
        "receiver: the whole chain": lambda: whole_chain(evidence, KEY, strength, table, None),
        "receiver: the last hop": lambda: jpeg_hop.by_model(picture, evidence, strength),
        **{f"receiver: `{score.fields[0]}`": partial(score.compute, subject) for score in SCORES},
        "with digests: a sketch": lambda: sketch_of(picture.luma, KEY),
        "with `laplace`: its estimate": lambda: jpeg_hop.by_laplace(picture, KEY, strength),
        "of that, our call of jpeglib": lambda: read_quantized(jpeg),
        "jpeglib's own `read_dct`": partial(_read_dct, clips.folder / "stage.jpg"),
    }
    (clips.folder / "stage.jpg").write_bytes(jpeg)
    times = {name: milliseconds(step) for name, step in steps.items()}
    peer = next(iter(times.values()))
    command.print_table(
        [f"one 1080p frame of {len(jpeg) // 1000} kB", "ms", "against the peer"],
        [[name, f"{spent:.1f}", f"{spent / peer:.2f}"] for name, spent in times.items()],
    )


def _read_dct(path: Path) -> object:
    with jpeglib.version(LIBJPEG):
        return jpeglib.read_dct(str(path)).Y
