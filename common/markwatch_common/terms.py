"""Defaults and choices that both ends and the command line share. Cheap to import."""

from enum import StrEnum

from markwatch_common.errors import SettingsError

DEFAULT_STRENGTH = 0.25
MIN_STRENGTH = 0.05
MAX_STRENGTH = 2.0
DEFAULT_QUALITY = 85
DIGEST_VERSION = 3
OLDEST_WRITTEN_DIGEST = 2
OVERLAY_SHARE = 0.15
"""The most of a picture that overlays may cover. More is a loss."""


class Method(StrEnum):
    """The evidence that an estimate may be asked to use."""

    AUTO = "auto"
    LAPLACE = "laplace"
    JPEG = "jpeg"
    MARK = "mark"
    DIGEST = "digest"
    BEACON = "beacon"


class Effort(StrEnum):
    """How much is done with a video's frames. The most comes first."""

    FULL = "full"
    SAMPLED = "sampled"
    LIGHT = "light"

    @property
    def saving(self) -> int:
        """How many steps it is below `full`."""
        return _EFFORTS.index(self)

    def lowered(self, steps: int) -> "Effort":
        return _EFFORTS[min(max(self.saving + steps, 0), len(_EFFORTS) - 1)]


_EFFORTS = tuple(Effort)


def check_strength(strength: float) -> float:
    """Return the strength, or raise SettingsError if no ladder can be built for it."""
    if not MIN_STRENGTH <= strength <= MAX_STRENGTH:
        raise SettingsError(
            f"the strength is {strength}; it must be from {MIN_STRENGTH} to {MAX_STRENGTH}"
        )
    return strength
