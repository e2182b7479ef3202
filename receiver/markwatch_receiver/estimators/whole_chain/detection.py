"""Looks for the mark: on its own ladder, under a change of range, and on another's ladder."""

from dataclasses import dataclass

import numpy as np

from markwatch_common.arrays import Floats
from markwatch_receiver.estimators.features.evidence import Evidence
from markwatch_receiver.estimators.features.ranges import CONVERSIONS, Conversion
from markwatch_receiver.estimators.whole_chain.model import TRACE_Z
from markwatch_receiver.estimators.whole_chain.survival import Survival

PRESENT_Z = 5.5
"""Unrelated bits pass this in about one picture in ten million."""

# Another ladder is believed only on more evidence than ours, and only if it fits far better.
_OTHER_LADDER_Z = 7.0
_RANGE_MARGIN = 1.5
_STRENGTH_MARGIN = 2.0


@dataclass(frozen=True)
class Detection:
    evidence: Evidence
    """Of the picture with any change of range undone."""
    survival: Survival
    z: float
    conversion: Conversion | None = None
    other_strength: float | None = None
    """Set where the key's bits are there, but on the ladder of this strength."""

    @property
    def present(self) -> bool:
        return self.z >= PRESENT_Z and self.other_strength is None


def read_mark(
    evidence: Evidence,
    key: str,
    strength: float,
    jpeg_steps: Floats | None,
    *,
    expected: bool = True,
) -> Detection:
    """A mark that is not `expected` is sought on other ladders only if its own shows a trace."""
    survival = survival_in(evidence, jpeg_steps)
    z = survival.z(strength)
    if z < TRACE_Z and not expected:
        return Detection(evidence, survival, z)
    large = survival.of_large_coefficients()
    own = large.z(strength)
    converted, conversion = max(
        ((large.z(strength, other.gain), other) for other in CONVERSIONS), key=lambda pair: pair[0]
    )

    best = max(own, converted, 0)
    reachable, error = large.dependence()
    if reachable > 6 * error and best**2 < reachable / 4:
        other_strength = large.best_strength()
        other = large.z(other_strength)
        # A blur fits some other ladder a little, but no ladder explains most of what is there.
        if other > max(_OTHER_LADDER_Z, _STRENGTH_MARGIN * best) and other**2 > reachable / 2:
            return Detection(evidence, survival, z, other_strength=other_strength)

    if converted > max(_OTHER_LADDER_Z, _RANGE_MARGIN * own):
        undone = Evidence(conversion.undo(evidence.luma), key)
        scaled_steps = None if jpeg_steps is None else jpeg_steps / conversion.gain
        survival = survival_in(undone, scaled_steps)
        return Detection(undone, survival, max(survival.z(strength), converted), conversion)
    return Detection(evidence, survival, z)


def survival_in(evidence: Evidence, jpeg_steps: Floats | None) -> Survival:
    found = evidence.quantizer.steps
    if jpeg_steps is None:
        return Survival(evidence.histogram, [found])
    earlier = np.where(found > 1.1 * jpeg_steps, found, 0)
    tables = [jpeg_steps, earlier] if np.count_nonzero(earlier) > 1 else [jpeg_steps]
    return Survival(evidence.histogram, tables)
