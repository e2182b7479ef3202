"""Makes the examples that the networks learn from: what a receiver sees, beside the truth."""

from collections import defaultdict, deque
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.random import Generator

from evaluation.data import chains, material, sources
from evaluation.data.scenes import Scenes
from evaluation.fitting.store import Example, save
from markwatch_common.arrays import Floats, Samples
from markwatch_common.maths.dct import BLOCK_BASIS, block_view
from markwatch_common.maths.watson import slacks
from markwatch_common.media.picture import Picture
from markwatch_common.terms import DEFAULT_STRENGTH
from markwatch_receiver.estimators.features.evidence import Evidence
from markwatch_receiver.estimators.features.sample import Sample
from markwatch_receiver.estimators.last_hop import model as jpeg_model
from markwatch_receiver.estimators.last_hop.coefficients import read_quantized
from markwatch_receiver.estimators.last_hop.estimate import luma_steps
from markwatch_receiver.estimators.whole_chain import model as chain_model
from markwatch_receiver.estimators.whole_chain.detection import PRESENT_Z, survival_in
from markwatch_sender.marking.embedding import mark_luma

BLOCKS = 160
"""Sampled from each example."""


@dataclass(frozen=True)
class Batch:
    """A seeded piece of work: a few sources, each through a few chains."""

    scenes: Scenes
    seed: int
    video: bool
    folder: Path

    def path(self, network: str) -> Path:
        return self.folder / f"{network}-{'video' if self.video else 'still'}-{self.seed}.npz"


def make(batch: Batch) -> None:
    """Write examples for the `chain` and the `jpeg` network, unless they are there already."""
    if batch.path("chain").exists():
        return
    rng = np.random.default_rng([batch.seed, batch.video])
    maker = _Maker(rng, batch.scenes)
    for _ in range(2 if batch.video else 20):
        maker.clip() if batch.video else maker.still()
    for network in ("jpeg", "chain"):
        if maker.made[network]:
            save(batch.path(network), maker.made[network])


def coefficients(plane: Samples) -> Floats:
    return block_view(plane).reshape(-1, 64).astype(np.float32) @ BLOCK_BASIS.T


class Reference:
    """An undamaged plane, ready to be compared with many damaged ones."""

    def __init__(self, plane: Samples) -> None:
        self.plane = plane
        self._coefficients = coefficients(plane)
        self._slacks = slacks(self._coefficients)

    def truth(self, received: Samples, sample: Sample) -> tuple[Example, Floats]:
        """The true figures, and the squared error of each sampled coefficient."""
        errors = self._coefficients - coefficients(received)
        visible = np.square(np.square(errors / self._slacks)).mean(axis=1)
        squares = np.square(errors[sample.indices])
        truth = {
            "shares": sample.weights,
            "psnr_db": material.true_psnr(self.plane, received),
            "log_watson": np.log(visible.mean() + 1e-5) / 4,
            "block_mse": squares.mean(axis=1),
            "block_log_watson": np.log(visible[sample.indices] + 1e-5) / 4,
        }
        return truth, squares


class _Maker:
    def __init__(self, rng: Generator, scenes: Scenes) -> None:
        self.rng = rng
        self.scenes = scenes
        self.made: dict[str, list[Example]] = defaultdict(list)
        self._references: deque[Reference] = deque(maxlen=4)

    def still(self) -> None:
        rng = self.rng
        size = self._size([(144, 176), (256, 320), (384, 384), (512, 512)], large=0.035)
        source = sources.still(rng, self.scenes, *size)
        if rng.random() < 0.12:
            source = chains.any_jpeg(rng, source, 50).luma
        key, strength = self._mark()
        reference = mark_luma(source, key, strength)
        for _ in range(4):
            seed = int(rng.integers(1 << 62))
            before, picture = chains.still_chain(np.random.default_rng(seed), reference)
            evidence, z = self._add_chain(reference, picture, key, strength)
            self._add_jpeg(before, picture, evidence, strength if z >= PRESENT_Z else None)
            if rng.random() < 0.15:
                _, twin = chains.still_chain(np.random.default_rng(seed), source)
                self._add_chain(source, twin, key, strength, z_if_marked=z)
        for plane, known in ((source, None), (source, None), (reference, strength)):
            picture = chains.any_jpeg(rng, plane)
            self._add_jpeg(plane, picture, Evidence(picture.luma, None, BLOCKS), known)

    def clip(self) -> None:
        rng = self.rng
        size = self._size([(144, 176), (192, 256), (256, 320), (288, 352), (360, 448)], large=0.02)
        length = 8 if size[0] > 512 else int(rng.choice([8, 12, 16, 26]))
        source = sources.clip(rng, self.scenes, length, *size)
        if rng.random() < 0.25:
            source = chains.precoded(rng, source)
        key, strength = self._mark()
        references = np.array([mark_luma(frame, key, strength) for frame in source])
        for _ in range(3):
            seed = int(rng.integers(1 << 62))
            pictures = chains.video_chain(np.random.default_rng(seed), references)
            twins = None
            if rng.random() < 0.08:
                twins = chains.video_chain(np.random.default_rng(seed), source)
            for n in rng.choice(length, 5, replace=False):
                picture = pictures[n]
                if twins is None and rng.random() < 0.08:
                    picture = chains.any_jpeg(rng, picture.luma, 60)
                evidence, z = self._add_chain(references[n], picture, key, strength, video=True)
                self._add_jpeg(
                    pictures[n].luma, picture, evidence, strength if z >= PRESENT_Z else None
                )
                if twins is not None:
                    self._add_chain(source[n], twins[n], key, strength, z_if_marked=z, video=True)

    def _truth(self, plane: Samples, evidence: Evidence) -> tuple[Example, Floats]:
        reference = next((known for known in self._references if known.plane is plane), None)
        self._references.append(reference or Reference(plane))
        return self._references[-1].truth(evidence.luma, evidence.sample)

    def _size(self, usual: list[tuple[int, int]], large: float) -> tuple[int, int]:
        sizes = [(720, 1280), (720, 1280), (1080, 1920)] if self.rng.random() < large else usual
        return sizes[self.rng.integers(len(sizes))] if self.rng.random() > 0.02 else (64, 96)

    def _mark(self) -> tuple[str, float]:
        other = round(sources.log_uniform(self.rng, 0.06, 1.6), 2)
        strength = self.rng.choice([DEFAULT_STRENGTH, 0.5, other], p=[0.72, 0.12, 0.16])
        return f"key {self.rng.integers(4)}", float(strength)

    def _add_chain(
        self,
        reference: Samples,
        picture: Picture,
        key: str,
        strength: float,
        *,
        z_if_marked: float | None = None,
        video: bool = False,
    ) -> tuple[Evidence, float]:
        """`z_if_marked` is for an unmarked twin: what the marked one reached on the same chain."""
        evidence = Evidence(picture.luma, key, BLOCKS)
        steps = luma_steps(picture)
        survival = survival_in(evidence, steps)
        z = survival.z(strength) if z_if_marked is None else z_if_marked
        self.made["chain"].append(
            self._truth(reference, evidence)[0]
            | {
                "blocks": evidence.blocks,
                "picture": chain_model.picture_facts(evidence, strength),
                "hints": chain_model.hints(steps, picture.coding),
                "mark": chain_model.mark_facts(survival, strength) * (z_if_marked is None),
                "log_z": chain_model.log_z(z),
                "video": video,
            }
        )
        return evidence, z

    def _add_jpeg(
        self, before: Samples, picture: Picture, evidence: Evidence, strength: float | None
    ) -> None:
        if picture.jpeg is None:
            return
        quantized = read_quantized(picture.jpeg)
        values = quantized.values.reshape(-1, 64)[evidence.sample.indices]
        known = strength if self.rng.random() < 0.75 else None
        blocks, context = jpeg_model.inputs(evidence, values, quantized.steps, known)
        truth, squares = self._truth(before, evidence)
        errors = np.minimum(squares[:, 1:], 6e4)
        self.made["jpeg"].append(truth | {"blocks": blocks, "context": context, "errors": errors})
