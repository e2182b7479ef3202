"""The digest network's training examples: its features for each frame of the truth."""

from pathlib import Path

import numpy as np

from evaluation.data.truth import ScoredChain
from evaluation.fitting import store
from markwatch_common.arrays import Samples
from markwatch_common.marks import bands
from markwatch_common.marks.digester import Motion
from markwatch_common.marks.sketch import Detail, sketch_of
from markwatch_common.maths.scaling import scaled
from markwatch_receiver.estimators.digests import vmaf


def save_examples(job: tuple[Path, list[ScoredChain]]) -> None:
    """Of one original's chains: an example for each scored frame."""
    path, chains = job
    original, motion = chains[0].original, Motion()
    sent = [_detail(luma, original.name) for luma in chains[0].reference()]
    motions = [motion.step(one.spots) or (0.0, 0.0) for one in sent]
    rng, examples = original.random(5), []
    for chain in chains:
        pictures = chain.pictures()
        for row, frame in enumerate(chain.scored):
            luma = scaled(pictures[frame].luma, original.height, original.width)
            received = _detail(luma, original.name)
            before, after = sent[frame].bands, received.bands
            cells = received.thumbnail - np.rint(sent[frame].thumbnail).clip(0, 255)
            # A digest's sampling error averages out over a second. Were the network taught with
            # all of it, it would lean towards the usual figure, and that does not average out.
            differences = np.square(after.sums - before.sums).sum((1, 2))
            differences += bands.CODES[1] * bands.steps_of(before.facts) ** 2 / 12
            differences *= np.exp(rng.normal(0, 0.06, len(differences)))
            psnr_db = chain.psnr_db[frame] + rng.normal(0, 0.2)
            features = vmaf.features(
                before.facts, after.facts, differences, cells, psnr_db, motions[frame]
            )
            truths = [chain.vmaf[row] / 100, chain.adm2[row], *chain.vif[row]]
            examples.append({"features": features, "truths": truths})
    store.save(path, examples)


def _detail(luma: Samples, key: str) -> Detail:
    detail = sketch_of(luma, key).detail
    assert detail is not None
    return detail
