"""A frame's figures, from its own digest."""

from markwatch_common.maths.psnr import psnr_of_mse
from markwatch_receiver.causes import CauseKind
from markwatch_receiver.estimators.digests.matching import Match
from markwatch_receiver.estimators.models.better_psnr import with_psnr
from markwatch_receiver.measurement import UPSTREAM_DB, Measurement


def with_match(seen: Measurement, match: Match) -> Measurement:
    own, conversion = match.own, match.own.conversion
    digest, psnr_db = own.digest, own.psnr_db
    low_db = psnr_of_mse(min(own.mse + own.margin, 255**2))
    high_db = psnr_of_mse(max(own.mse - own.margin, own.mse / 4))
    last_hop, gain_db = seen.last_hop_psnr_db, conversion.gain_db if conversion else 0
    upstream = None if last_hop is None else last_hop + gain_db - psnr_db > UPSTREAM_DB
    is_rescaled = (seen.width, seen.height) != (digest.width, digest.height)
    seen = seen.with_causes(
        *(seen.causes if seen.damaged else ()),
        CauseKind.UPSTREAM_DAMAGE() if upstream else None,
        conversion.cause if conversion else None,
        CauseKind.SCALE_UNDONE(digest.width, digest.height) if is_rescaled else None,
    )
    return with_psnr(seen, "digest", psnr_db, low_db, high_db).but(
        digest="matched",
        upstream_damage=upstream,
        range_change=conversion.name if conversion else None,
        dropped_frames=match.dropped_frames,
        repeated=match.repeated,
        sent_time_ns=digest.time_ns,
        _sync_point=None if seen.damaged or match.repeated else match.sync_point,
    )
