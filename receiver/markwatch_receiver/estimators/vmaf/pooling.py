"""VMAF over a stream's frames."""

from markwatch_receiver.estimators.estimator import Estimator
from markwatch_receiver.figure import Figure

_FIGURES = (
    Figure("vmaf", "markwatch_vmaf", "VMAF", "Estimated VMAF, 100 is best", 0, leads=True),
    Figure("vmaf_low", "markwatch_vmaf_low", "from", "Low end of the 90 % interval", 0, leads=True),
    Figure(
        "vmaf_high", "markwatch_vmaf_high", "to", "High end of the 90 % interval", 0, leads=True
    ),
)
ESTIMATOR = Estimator(figures=_FIGURES)
