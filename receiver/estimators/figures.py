"""Every number that a Measurement carries. Tables, gauges and the history walk this list."""

from receiver.figure import Figure

FIGURES: tuple[Figure, ...] = (
    Figure("psnr_db", "markwatch_psnr_decibels", "PSNR dB", "Estimated luma PSNR", decimals=1),
    Figure("watson_distance", "markwatch_watson_distance", "Watson", "Estimated Watson distance"),
    Figure("dmos", "markwatch_dmos", "DMOS", "Estimated DMOS, 0 is best", decimals=0),
)
