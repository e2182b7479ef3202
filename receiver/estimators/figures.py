"""Every number that a Measurement carries. Tables, gauges and the history walk this list.

A narrow table leaves out the last ones, so they are in order of importance.
"""

from receiver.estimators.scores import SCORES
from receiver.figure import Figure

_leading, *_others = SCORES

FIGURES: tuple[Figure, ...] = (
    *_leading.figures,
    Figure("psnr_db", "markwatch_psnr_decibels", "PSNR dB", "Estimated luma PSNR", 1),
    Figure("psnr_low_db", "markwatch_psnr_low_decibels", "from", "Low end of the 90 % interval", 1),
    Figure(
        "psnr_high_db", "markwatch_psnr_high_decibels", "to", "High end of the 90 % interval", 1
    ),
    Figure(
        "last_hop_psnr_db",
        "markwatch_last_hop_psnr_decibels",
        "last hop",
        "Estimated luma PSNR of the last JPEG encoder alone",
        1,
    ),
    Figure("watson_distance", "markwatch_watson_distance", "Watson", "Estimated Watson distance"),
    Figure("dmos", "markwatch_dmos", "DMOS", "Estimated DMOS, 0 is best", 0),
    *(figure for score in _others for figure in score.figures),
)
