"""Every estimator, in the order in which they run."""

from markwatch_receiver.estimators import losses
from markwatch_receiver.estimators.beacon import pooling as beacon
from markwatch_receiver.estimators.digests import pooling as digests
from markwatch_receiver.estimators.estimator import Estimator
from markwatch_receiver.estimators.opinion import lim, mos, sazzad, video_mos
from markwatch_receiver.estimators.vmaf import pooling as vmaf
from markwatch_receiver.figure import Figure

ESTIMATORS: tuple[Estimator, ...] = (
    losses.ESTIMATOR,
    mos.ESTIMATOR,
    sazzad.ESTIMATOR,
    lim.ESTIMATOR,
    digests.ESTIMATOR,
    vmaf.ESTIMATOR,
    beacon.ESTIMATOR,
    video_mos.ESTIMATOR,
)

FIGURES: tuple[Figure, ...] = tuple(
    sorted((f for estimator in ESTIMATORS for f in estimator.figures), key=lambda f: not f.leads)
)
"""Every number that a Measurement carries. A narrow table leaves out the last ones."""
