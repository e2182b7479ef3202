"""What a video frame is flagged as, which tells a screen how to show it."""

from fractions import Fraction
from typing import NamedTuple

UNSPECIFIED = 2
_PQ, _HLG = 16, 18


class Signalling(NamedTuple):
    sample_aspect: Fraction | None = None
    top_field_first: bool | None = None
    """None for progressive video."""
    matrix: int = UNSPECIFIED
    transfer: int = UNSPECIFIED
    """These two are codes of ITU-T H.273."""

    @property
    def is_interlaced(self) -> bool:
        return self.top_field_first is not None

    @property
    def dynamic_range(self) -> str:
        """A screen shows as SDR whatever is not flagged."""
        return {_PQ: "HDR (PQ)", _HLG: "HDR (HLG)"}.get(self.transfer, "SDR")

    @property
    def is_hdr(self) -> bool:
        return self.transfer in (_PQ, _HLG)
