"""Finds where a copy shows its reference's picture, and cuts both down to that part.

The search is the receiver's own, on digests that are made for the purpose.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np
from PIL import Image

from markwatch_common.marks.digester import Digester
from markwatch_common.media.picture import Picture
from markwatch_common.media.planes import Planes
from markwatch_receiver.estimators.digests.aligner import Aligner, views_of
from markwatch_receiver.estimators.digests.changes.geometry import Geometry
from markwatch_receiver.estimators.digests.digest_store import open_digest
from markwatch_receiver.estimators.digests.matching import DigestMatcher, Match
from markwatch_receiver.estimators.digests.sight import Sight
from markwatch_receiver.estimators.estimator import FrameContext
from markwatch_receiver.measurement import Measurement

_KEY = "compare"


def find_geometries(
    reference: Iterable[tuple[int, Picture]],
    copy: Iterable[tuple[int, float, Picture]],
    frame_seconds: float,
) -> dict[int, Geometry]:
    """By number, for those frames of the copy that are shifted, cropped or padded.

    Each picture comes with its frame's number, and the copy's with its time too.
    """
    digester, matcher = Digester(_KEY, run=0, marked=False), DigestMatcher(live=False)
    for number, picture in reference:
        sketch = digester.sketch(picture.luma, signalling=picture.signalling)
        digest = digester.digest(sketch, sequence=number, time_ns=0, frame_seconds=frame_seconds)
        if (opened := open_digest(digest, _KEY)) is not None:
            matcher.add(opened)
    aligner, unmatched = Aligner(), []
    found: dict[int, Geometry] = {}
    for number, seconds, picture in copy:
        sight, frame = (
            Sight(picture, _KEY, matcher.stores, 0),
            FrameContext(0, time_seconds=seconds),
        )
        choose = partial(
            matcher.choose, Measurement(width=picture.width, height=picture.height), frame=frame
        )
        choice = aligner.improve(
            sight, choose(views_of(sight, aligner.alignments)), matcher, choose, frame
        )
        unmatched.append((number, picture.luma.shape))
        if isinstance(match := matcher.commit(choice, frame), Match):
            geometry = match.own.view.alignment.geometry
            if geometry.is_usual and geometry != Geometry.stretched(
                geometry.sent, geometry.received
            ):
                found |= {n: geometry for n, shape in unmatched if shape == geometry.received}
            unmatched = []
    return found


def cut_to_common_part(
    reference: Planes, received: Planes, geometry: Geometry
) -> tuple[Planes, Planes]:
    """Only the luma. The received part may still need scaling."""
    if (reference.luma.shape, received.luma.shape) != (geometry.sent, geometry.received):
        return reference, received
    kept = reference.luma[slice(*geometry.rows.shown), slice(*geometry.columns.shown)]
    (top, bottom), (left, right) = (
        [round(axis.to_received(at), 2) for at in axis.shown] for axis in geometry
    )
    if any(edge % 1 for edge in (top, bottom, left, right)):
        image = Image.fromarray(received.luma.astype(np.float32))
        image = image.resize(kept.shape[::-1], Image.Resampling.BICUBIC, (left, top, right, bottom))
        shown = (
            np.rint(np.asarray(image)).clip(0, 2**received.depth - 1).astype(received.luma.dtype)
        )
    else:
        shown = received.luma[int(top) : int(bottom), int(left) : int(right)]
    return replace(reference, luma=kept), replace(received, luma=shown)
