"""What `compare` says of one frame."""

from dataclasses import dataclass
from typing import Any

from markwatch_receiver.full_reference.comparison import Comparison


@dataclass(frozen=True)
class Compared:
    """One line of `compare`. It has a comparison or an error."""

    source: str
    """The received file, or the file that failed."""
    reference: str | None = None
    frame: int | None = None
    comparison: Comparison | None = None
    error: str | None = None
    expected_frames: int | None = None
    reference_frame: int | None = None
    """The number of the frame that it was compared with."""
    damaged: bool = False
    """Whether either of the two was spoilt by a loss on the way."""

    def as_dict(self) -> dict[str, Any]:
        """The fields as `compare --json` prints them."""
        place = {"source": self.source, "reference": self.reference, "frame": self.frame}
        known = {name: value for name, value in place.items() if value is not None}
        if self.comparison is None:
            return known | {"error": self.error}
        pairing = {"reference_frame": self.reference_frame, "damaged": self.damaged}
        return known | pairing | self.comparison.as_dict()
