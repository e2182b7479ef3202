"""A frame's figures, from its own digest."""

from typing import NamedTuple

from markwatch_common.maths.psnr import psnr_of_mse
from markwatch_receiver.causes import CauseKind
from markwatch_receiver.estimators.digests.changes.alignment import Alignment
from markwatch_receiver.estimators.digests.matching import Match
from markwatch_receiver.estimators.models.better_psnr import with_psnr
from markwatch_receiver.measurement import UPSTREAM_DB, Measurement


class Mse(NamedTuple):
    mean: float
    margin: float
    """The arm of its 90 % interval."""


def with_match(seen: Measurement, match: Match) -> Measurement:
    return seen.but(
        digest="matched",
        dropped_frames=match.dropped_frames,
        repeated=match.repeated,
        _is_late=match.is_late,
        sent_time_ns=match.own.digest.time_ns,
        _sync_point=None if seen.damaged or match.repeated else match.sync_point,
    )


def with_error(seen: Measurement, error: Mse, alignment: Alignment) -> Measurement:
    (mse, margin), conversion, geometry = error, alignment.conversion, alignment.geometry
    psnr_db = psnr_of_mse(mse)
    low_db, high_db = (
        psnr_of_mse(min(mse + margin, 255**2)),
        psnr_of_mse(max(mse - margin, mse / 4)),
    )
    last_hop, gain_db = seen.last_hop_psnr_db, conversion.gain_db if conversion else 0
    upstream = None if last_hop is None else last_hop + gain_db - psnr_db > UPSTREAM_DB
    is_rescaled = any(axis.scale != 1 for axis in geometry) and not alignment.single_field
    seen = seen.with_causes(
        *(seen.causes if seen.damaged else ()),
        CauseKind.UPSTREAM_DAMAGE() if upstream else None,
        conversion.cause if conversion else None,
        CauseKind.MATRIX_UNDONE(*alignment.matrix) if alignment.matrix else None,
        CauseKind.SCALE_UNDONE(*geometry.sent[::-1]) if is_rescaled else None,
        CauseKind.SINGLE_FIELD() if alignment.single_field else None,
    )
    return with_psnr(seen, "digest", psnr_db, low_db, high_db).but(
        upstream_damage=upstream, range_change=conversion.name if conversion else None
    )
