"""The chains that are reported, row by row, and one trial of each on a scene."""

import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.random import Generator

from evaluation.data import encoders, material, sources
from evaluation.data.scenes import Scenes
from markwatch_common.arrays import Samples
from markwatch_common.maths.colour import luma_of, to_limited_range
from markwatch_common.media.picture import Picture
from markwatch_common.media.pictures.jpeg import decode_jpeg
from markwatch_sender.marking.embedding import mark_luma, mark_rgb

KEY = "evaluation"

ONE_JPEG = ("one JPEG: photographs", "one JPEG: large photographs", "one JPEG: screenshots")
_CLIP_FRAMES = 24


@dataclass(frozen=True)
class Run:
    """Frames that went through one chain, in order."""

    row: str
    references: list[Samples]
    pictures: list[Picture]
    received: list[Samples]
    """The luma as a decoder other than ours gives it, where there is one."""

    def frames(self) -> Iterator[tuple[Samples, Picture, Samples]]:
        return zip(self.references, self.pictures, self.received, strict=True)


@dataclass(frozen=True)
class Experiment:
    kind: Callable[["Experiment", Generator], Iterator[Run]]
    path: Path
    strength: float
    repeat: int = 0

    def runs(self) -> Iterator[Run]:
        return self.kind(
            self, np.random.default_rng([zlib.crc32(self.path.name.encode()), self.repeat])
        )


def jobs(scenes: Scenes, strength: float, repeats: int = 1) -> list[Experiment]:
    kinds = [
        (photograph, scenes.photographs, 1),
        (large_photograph, scenes.large, 1),
        (screenshot, scenes.screens, 1),
        (real_clip, scenes.clips, 3),
        (panned_photograph, (*scenes.photographs[::2], *scenes.large), 1),
    ]
    return [
        Experiment(kind, path, strength, repeat)
        for kind, paths, times in kinds
        for path in paths
        for repeat in range(times * repeats)
    ]


def _of_jpeg(row: str, reference: Samples, jpeg: bytes) -> Run:
    return Run(row, [reference], [decode_jpeg(jpeg)], [material.decoded_luma(jpeg)])


def _of_pixels(row: str, reference: Samples, pixels: Samples) -> Run:
    luma = luma_of(pixels) if pixels.ndim == 3 else pixels
    return Run(row, [reference], [Picture(luma)], [luma])


def _one_jpeg(row: str, marked: Samples, rng: Generator, count: int) -> Iterator[Run]:
    for quality in 10 + (np.arange(count) + rng.random(count)) * 86 / count:
        yield _of_jpeg(row, luma_of(marked), material.jpeg(marked, int(quality)))


def _marked(job: Experiment) -> Samples:
    return mark_rgb(material.read_rgb(job.path), KEY, job.strength)


def photograph(job: Experiment, rng: Generator) -> Iterator[Run]:
    marked = _marked(job)
    grey = luma_of(marked)
    yield from _one_jpeg(ONE_JPEG[0], marked, rng, 5)
    for low, high in ((15, 35), (35, 55), (55, 76)):
        first = material.decoded(material.jpeg(marked, int(rng.integers(low, high))))
        yield _of_jpeg("JPEG twice", grey, material.jpeg(first, int(rng.integers(90, 99))))
        yield _of_pixels("JPEG, then PNG", grey, first)
    for pixels in (marked, grey, marked if rng.random() < 0.5 else grey):
        coded = material.jpeg2000(pixels, sources.log_uniform(rng, 0.3, 5))
        yield _of_pixels("JPEG 2000", grey, material.decoded(coded))
    for _ in range(2):
        yield _of_pixels("noise", grey, material.noisy(grey, rng.uniform(2, 8), rng))
    for sigma in (rng.uniform(0.5, 0.73), rng.uniform(0.73, 0.97), rng.uniform(0.97, 1.2)):
        yield _of_pixels("blur", grey, material.blurred(grey, sigma))


def large_photograph(job: Experiment, rng: Generator) -> Iterator[Run]:
    return _one_jpeg(ONE_JPEG[1], _marked(job), rng, 10)


def screenshot(job: Experiment, rng: Generator) -> Iterator[Run]:
    return _one_jpeg(ONE_JPEG[2], _marked(job), rng, 10)


def _video(
    job: Experiment, rng: Generator, frames: list[Samples], material_name: str
) -> Iterator[Run]:
    references = [mark_luma(frame, KEY, job.strength) for frame in frames]
    place = (job.repeat % 3 + rng.random()) / 3 if job.kind is real_clip else rng.random()
    for codec, encoder in encoders.ENCODERS.items():
        if codec == "MPEG-2":
            pictures = encoders.through(references, encoder, 3 + 7 * place, bf="2", g="12")
        else:
            pictures = encoders.through(references, encoder, 16 + 14 * place)
        yield Run(f"{codec}: {material_name}", references, pictures, [p.luma for p in pictures])


def real_clip(job: Experiment, rng: Generator) -> Iterator[Run]:
    frames = sources.clip_frames(job.path)
    order = [*range(len(frames)), *range(len(frames) - 2, 0, -1)]
    start = rng.integers(max(len(frames) - _CLIP_FRAMES, 1))
    chosen = [frames[order[(start + n) % len(order)]] for n in range(_CLIP_FRAMES)]
    return _video(job, rng, chosen, "clips")


def panned_photograph(job: Experiment, rng: Generator) -> Iterator[Run]:
    plane = to_limited_range(luma_of(material.read_rgb(job.path)))
    frames = sources.panned_clip(rng, plane, _CLIP_FRAMES // 2, 288, 352)
    return _video(job, rng, list(frames), "panned photographs")
