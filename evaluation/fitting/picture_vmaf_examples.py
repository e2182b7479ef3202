"""Patches of the truth's chains, with what each patch really lost."""

from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy.fft import dctn

from evaluation.accuracy.vmaf_trials import AT_OWN_SIZE
from evaluation.data.truth import ScoredChain
from evaluation.fitting import store
from markwatch_common.arrays import Floats, Samples
from markwatch_common.marks.motion import motion_samples
from markwatch_receiver.estimators.vmaf import patches
from markwatch_receiver.estimators.vmaf.model import context_of

WINDOWS = ((1, 4), (1, 4), (1, 4), (0, 4), (0, 4), (0, 0), (0, 2), (1, 2), (3, 4))
"""The first and last of the scored frames that are judged together. Frame 0 is a key frame."""

_FREQUENCIES = np.hypot(*np.mgrid[: patches.SIDE, : patches.SIDE]).ravel() / patches.SIDE
_BANDS = np.array(
    [
        (low < _FREQUENCIES) & (high >= _FREQUENCIES)
        for low, high in pairwise((0, 0.12, 0.25, 0.5, 2))
    ],
    np.float32,
).T


def save_examples(job: tuple[Path, list[ScoredChain]]) -> None:
    """Of one original's chains."""
    path, chains = job
    wanted = (chain for chain in chains if chain.kind in AT_OWN_SIZE)
    store.save(path, [_example(chain, seed) for seed, chain in enumerate(wanted)])


def _example(chain: ScoredChain, seed: int) -> store.Example:
    pictures, reference = chain.pictures(), chain.reference()
    count = 32 if chain.original.kind == "crop" else 128
    taken, losses = [], []
    for frame in chain.scored:
        corners = patches.choose_corners(pictures[frame].luma, count, 100 * seed + int(frame))
        taken.append(patches.cut(pictures[frame].luma, corners))
        losses.append(_losses(patches.cut(reference[frame], corners), taken[-1]))
    spots = np.array([motion_samples(picture.luma) for picture in pictures])
    motions = np.abs(np.diff(spots, axis=0)).mean((1, 2))
    truths = np.column_stack([chain.vmaf / 100, chain.adm2, chain.vif, chain.psnr_db[chain.scored]])
    contexts = []
    for first, last in chain.scored[np.array(WINDOWS)]:
        start = max(first - 4, 0)
        motion = float(np.median(motions[start:last])) if last else 0.0
        contexts.append(context_of([p.coding for p in pictures[start : last + 1]], motion))
    return {
        "patches": np.array(taken),
        "losses": np.array(losses),
        "contexts": np.array(contexts),
        "truths": np.array([truths[first : last + 1].mean(0) for first, last in WINDOWS]),
    }


def _losses(sent: Samples, received: Samples) -> Floats:
    """In each of four bands, the log of the error's energy and the share of detail that is left."""
    before, after = (
        dctn(
            p.reshape(-1, patches.SIDE, patches.SIDE).astype(np.float32), axes=(1, 2), norm="ortho"
        ).reshape(len(p), -1)
        for p in (sent, received)
    )
    sizes = _BANDS.sum(0)
    errors = np.log(np.square(after - before) @ _BANDS / sizes + 0.5)
    kept = ((before * after) @ _BANDS + sizes) / ((before * before) @ _BANDS + sizes)
    return np.concatenate([errors / 2 - 1.5, 3 * kept - 2.25], axis=1)
