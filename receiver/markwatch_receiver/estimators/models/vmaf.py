"""Turns what either VMAF network says into a figure and its interval."""

import math
from dataclasses import dataclass

from markwatch_common.arrays import Floats
from markwatch_receiver.measurement import Measurement

LEAST_SIDE = 64
"""VMAF's coarsest scale needs a picture of this size."""


@dataclass(frozen=True)
class VmafEstimate:
    method: str
    vmaf: float
    low: float
    high: float

    def added_to(self, found: Measurement) -> Measurement:
        return found.but(
            vmaf=self.vmaf, vmaf_low=self.low, vmaf_high=self.high, vmaf_method=self.method
        )


def vmaf_estimate(outputs: Floats, method: str, half_width: float) -> VmafEstimate:
    """`half_width` is that of the interval, as a multiple of the error that the network expects."""
    vmaf = 100 * float(outputs[0])
    half_width *= 100 * math.exp(min(float(outputs[1]), 0))
    middle = min(max(vmaf, 0.0), 100.0)
    return VmafEstimate(
        method, middle, max(middle - half_width, 0.0), min(middle + half_width, 100.0)
    )
