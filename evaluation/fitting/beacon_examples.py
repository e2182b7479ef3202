"""What a beacon's receiver knows: of the truth's many chains, and of a few with a real beacon."""

from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from evaluation.data.beaconed import FIRST_JUDGED, KEY, RATE, SIZE, BeaconedChain
from evaluation.data.transmissions import CODED
from evaluation.data.truth import ScoredChain
from evaluation.fitting import store
from markwatch_common.arrays import Floats
from markwatch_common.marks.beacon_facts import levels_of, nearest_size
from markwatch_common.media.picture import Picture
from markwatch_common.media.sources import read_video
from markwatch_receiver.estimators.beacon.model import context_features
from markwatch_receiver.estimators.beacon.pooling import BeaconPooling
from markwatch_receiver.estimators.estimator import EstimateSettings, FrameContext, Pooling, Subject
from markwatch_receiver.estimators.vmaf.pooling import PicturePooling
from markwatch_receiver.measurement import Measurement

_FIRST = 12  # the frames before it are too much like their key frame
_SEEN = (9, 13, 17, 20, 23)


def save_examples(job: tuple[Path, list[ScoredChain]]) -> None:
    """Of one original's chains: an example for each, with a row for each of its later frames."""
    path, chains = job
    original, reference = chains[0].original, chains[0].reference()
    shape = original.height, original.width
    size = nearest_size(*shape)
    sent = np.array([levels_of(reference[frame], *shape) for frame in (0, *_SEEN)])
    examples = []
    for chain in chains:
        pictures = chain.pictures()
        if chain.kind in (*CODED, "jpeg") and (rows := _context_features(pictures, size)):
            own = np.mean([levels_of(pictures[frame].luma, *shape) for frame in _SEEN], axis=0)
            examples.append(
                {
                    "own": own.ravel(),
                    "lost": (sent[1:].mean(0) - own).ravel(),
                    "drift": (sent[1:].mean(0) - sent[0]).ravel(),
                    "surroundings": rows,
                    "vmaf": chain.vmaf[chain.scored >= _SEEN[0]].mean() / 100,
                    "psnr_db": chain.psnr_db[_FIRST:],
                }
            )
    store.save(path, examples or [{}])


def real_examples(chain: BeaconedChain) -> list[store.Example]:
    """One for each frame whose message is trusted."""
    settings, size = EstimateSettings(KEY), nearest_size(*SIZE)
    pictures, beacon, examples = (
        PicturePooling(settings, live=False),
        BeaconPooling(settings, live=False),
        [],
    )
    for number, picture in islice(enumerate(read_video(chain.stream)), FIRST_JUDGED // 2, None):
        found = _pooled([pictures, beacon], picture, number)
        if (judged := number - FIRST_JUDGED) >= 0 and found._vmaf_features and beacon.message:
            examples.append(
                {
                    "own": beacon.message[0].ravel(),
                    "phasors": beacon.message[1],
                    "surroundings": context_features(found, picture.coding, size),
                    "vmaf": chain.vmaf[judged // RATE] / 100,
                    "psnr_db": chain.psnr_db[judged],
                }
            )
    return examples


def _context_features(pictures: list[Picture], size: int) -> list[Floats]:
    """Empty where the picture alone cannot be judged."""
    pooling = PicturePooling(EstimateSettings(), live=False)
    pairs = [(_pooled([pooling], one, n), one.coding) for n, one in enumerate(pictures)][_FIRST:]
    if any(found._vmaf_features is None for found, _ in pairs):
        return []
    return [context_features(found, coding, size) for found, coding in pairs]


def _pooled(poolings: list[Pooling[Any]], picture: Picture, number: int) -> Measurement:
    place = FrameContext(0, time_seconds=number / RATE)
    found = Measurement(width=picture.width, height=picture.height)
    for pooling in poolings:
        take_note = pooling.extractor(place)
        found = pooling.pool(
            found, take_note and take_note(Subject(picture, pooling.settings)), place
        )
    return found
