"""Puts a better PSNR in the place of the one that the picture gave."""

from markwatch_receiver.estimators.models.dmos import dmos
from markwatch_receiver.measurement import Measurement


def with_psnr(
    seen: Measurement, method: str, psnr_db: float, low_db: float, high_db: float
) -> Measurement:
    """It has the error's size but not its place, so the picture's Watson distance is scaled."""
    distance = None
    if seen.watson_distance is not None and seen.psnr_db is not None:
        distance = seen.watson_distance * 10 ** ((seen.psnr_db - psnr_db) / 20)
    return seen.but(
        method=method,
        psnr_db=psnr_db,
        psnr_low_db=low_db,
        psnr_high_db=high_db,
        watson_distance=distance,
        dmos=None if distance is None else dmos(distance, "watson"),
    )
