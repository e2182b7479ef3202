"""Makes the examples that the visibility network learns from.

Their truth is against an undamaged source, so a real clip, which has been coded already, is one
only under much coarser coding. A mark is added before or after the damage, and never counts as
damage.
"""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from evaluation.data import chains, encoders, material, sources
from evaluation.data.scenes import Scenes
from evaluation.fitting import teachers
from evaluation.fitting.examples import BLOCKS, Batch, Reference
from evaluation.fitting.store import Example, save
from markwatch_common.arrays import Samples
from markwatch_common.terms import DEFAULT_STRENGTH
from markwatch_receiver.estimators.features.evidence import Evidence
from markwatch_sender.marking.embedding import mark_luma


def make(batch: Batch) -> None:
    if batch.path("visibility").exists():
        return
    rng = np.random.default_rng([batch.seed, batch.video, 1])
    save(
        batch.path("visibility"),
        _coarse_video(rng, batch.scenes) if batch.video else _stills(rng, batch.scenes),
    )


def _coarse_video(rng: Generator, scenes: Scenes) -> list[Example]:
    """Modern codecs leave few traces but softness, which takes many scenes to learn."""
    made = []
    for _ in range(10):
        filmed = rng.random() < 0.3
        size = [(144, 176), (192, 256), (256, 320)][rng.integers(3)]
        clip = sources.clip(rng, scenes if filmed else replace(scenes, clips=()), 5, *size)
        for encoder in (
            "libx265",
            "libx265",
            "libx264",
            str(rng.choice(["libx264", "mpeg2video"])),
        ):
            options = {"preset": str(rng.choice(["veryfast", "medium"]))}
            level = rng.uniform(26 if filmed else 14, 48)
            if encoder == "mpeg2video":
                options, level = {"bf": "2"}, sources.log_uniform(rng, 6 if filmed else 2, 31)
            n = int(rng.integers(len(clip)))
            damaged = encoders.through(clip, encoder, level, **options)[n].luma
            made.append(_example(rng, Reference(clip[n]), damaged, 0.25))
    return made


def _stills(rng: Generator, scenes: Scenes) -> list[Example]:
    scenes = replace(scenes, clips=())
    made = []
    for _ in range(20):
        source = sources.still(rng, scenes, *[(144, 176), (320, 384), (384, 448)][rng.integers(3)])
        marked = rng.random() < 0.25
        reference = Reference(_marked(rng, source) if marked else source)
        for _ in range(6):
            made.append(
                _example(rng, reference, _damaged(rng, reference.plane), 0.2 * (not marked))
            )
    return made


def _marked(rng: Generator, plane: Samples) -> Samples:
    return mark_luma(plane, "key", DEFAULT_STRENGTH if rng.random() < 0.85 else 0.5)


def _damaged(rng: Generator, plane: Samples) -> Samples:
    kind = rng.random()
    if kind < 0.13:
        return plane
    if kind < 0.5:
        low, high = [(1, 20), (10, 60), (50, 98)][rng.integers(3)]
        return chains.any_jpeg(rng, plane, low, high).luma
    if kind < 0.75:
        return material.decoded(material.jpeg2000(plane, sources.log_uniform(rng, 0.03, 3)))
    if kind < 0.8:  # coded on another block grid, as a cropped picture is
        shift = tuple(rng.integers(1, 8, 2))
        coded = chains.any_jpeg(rng, np.pad(plane, [(shift[0], 0), (shift[1], 0)], "edge"), 2, 80)
        return np.ascontiguousarray(coded.luma[shift[0] :, shift[1] :])
    return chains.still_chain(rng, plane)[1].luma


def _example(rng: Generator, reference: Reference, damaged: Samples, mark_chance: float) -> Example:
    """What is seen may be marked or finely coded once more, which no viewer would notice."""
    seen = _marked(rng, damaged) if rng.random() < mark_chance else damaged
    if rng.random() < 0.15:
        seen = chains.any_jpeg(rng, seen, 92).luma
    evidence = Evidence(seen, None, BLOCKS)
    indices = evidence.sample.indices
    measures = teachers.block_measures(reference.plane, damaged) + teachers.FLOORS
    return reference.truth(damaged, evidence.sample)[0] | {
        "blocks": evidence.blocks,
        "context": evidence.overview,
        "measures": np.log(measures.mean(axis=0)),
        "block_measures": np.log(measures[indices]),
    }
