"""Our own time for one 1080p frame, step by step, in this process."""

import io
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import jpeglib
from PIL import Image

from evaluation import command
from evaluation.accuracy.trials import KEY
from evaluation.benchmark.clips import Clips
from evaluation.benchmark.timing import call_seconds
from markwatch_common.media.pictures.jpeg import decode_jpeg, encode_jpeg
from markwatch_common.media.sources import read_video
from markwatch_common.runtime.allocator import reuse_freed_memory
from markwatch_common.terms import DEFAULT_QUALITY, DEFAULT_STRENGTH
from markwatch_receiver.estimators.estimator import EstimateSettings, Subject
from markwatch_receiver.estimators.features.evidence import Evidence
from markwatch_receiver.estimators.last_hop import estimate as last_hop
from markwatch_receiver.estimators.last_hop.coefficients import LIBJPEG, read_quantized
from markwatch_receiver.estimators.opinion import lim, mos, sazzad
from markwatch_receiver.estimators.pipeline import estimate
from markwatch_receiver.estimators.whole_chain.estimate import whole_chain
from markwatch_sender.marking.embedding import mark_luma

_ROUNDS, _CALLS = 5, 4


def milliseconds(step: Callable[[], object]) -> float:
    """Processor time for one call, in the least disturbed of a few rounds."""
    step()
    return 1000 * call_seconds(step, _ROUNDS, _CALLS)


def by_stage(clips: Clips) -> None:
    reuse_freed_memory()
    source = next(read_video(clips.raw("1080p")))
    marked = replace(source, luma=mark_luma(source.luma, KEY))
    jpeg = encode_jpeg(marked, DEFAULT_QUALITY)
    picture = decode_jpeg(jpeg, as_video=True)
    evidence, table = Evidence(picture.luma, KEY), last_hop.luma_steps(picture)
    subject = Subject(picture, EstimateSettings(KEY))
    found = estimate(picture, subject.settings)
    strength = DEFAULT_STRENGTH
    steps: dict[str, Callable[[], object]] = {
        "peer: libjpeg-turbo decodes it to RGB": lambda: Image.open(io.BytesIO(jpeg)).load(),
        "sender: mark": lambda: mark_luma(source.luma, KEY),
        "sender: encode": lambda: encode_jpeg(marked, DEFAULT_QUALITY),
        "receiver: check and decode": lambda: decode_jpeg(jpeg, as_video=True),
        "receiver: transform, count and sample": lambda: Evidence(picture.luma, KEY),
        "receiver: the whole chain": lambda: whole_chain(evidence, KEY, strength, table, None),
        "receiver: the last hop": lambda: last_hop.by_model(picture, evidence, strength),
        **{
            f"receiver: `{score.figures[0].name}`": partial(score.examine, subject, found)
            for score in (mos.ESTIMATOR, sazzad.ESTIMATOR, lim.ESTIMATOR)
            if score.examine
        },
        "with `laplace`: its estimate": lambda: last_hop.by_laplace(picture, KEY, strength),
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
