"""What a beacon's receiver would know of each frame of the truth, but for the beacon itself."""

from pathlib import Path

import numpy as np

from evaluation.data.transmissions import CODED
from evaluation.data.truth import ScoredChain
from evaluation.fitting import store
from markwatch_common.marks.beacon_facts import levels_of, nearest_size
from markwatch_common.media.picture import Picture
from markwatch_receiver.estimators.beacon.model import surroundings
from markwatch_receiver.estimators.estimator import EstimateSettings, Place, Subject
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
        if chain.kind in (*CODED, "jpeg") and (rows := _surroundings(pictures, size)):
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


def _surroundings(pictures: list[Picture], size: int) -> list[object]:
    """Empty where the picture alone cannot be judged."""
    settings = EstimateSettings()
    pooling, rows = PicturePooling(settings, live=False), []
    for number, picture in enumerate(pictures):
        place = Place(0, time_seconds=number / 25)
        take_note = pooling.order(place)
        assert take_note is not None
        blank = Measurement(width=picture.width, height=picture.height)
        found = pooling.pool(blank, take_note(Subject(picture, settings)), place)
        if number >= _FIRST:
            if found._impression is None:
                return []
            rows.append(surroundings(found, picture.coding, size))
    return list(rows)
