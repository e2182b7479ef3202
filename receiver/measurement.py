"""What the estimators say about one frame, and what every output consumes."""

from dataclasses import dataclass, fields
from typing import Any, Literal, TypeAlias

MarkState: TypeAlias = Literal["present", "absent", "unknown"]

_DECIMALS = 4


@dataclass(frozen=True, kw_only=True)
class Measurement:
    """The quality of one frame. A figure is None where no method applies; `reason` says why."""

    width: int
    height: int
    method: str | None = None
    psnr_db: float | None = None
    watson_distance: float | None = None
    dmos: float | None = None
    mark: MarkState = "unknown"
    reason: str | None = None

    def figure(self, name: str) -> float | None:
        """The number that `receiver.estimators.figures.FIGURES` lists under this name."""
        value: float | None = getattr(self, name)
        return value

    def as_dict(self) -> dict[str, Any]:
        """The fields as `measure --json` prints them."""
        return {field.name: rounded(getattr(self, field.name)) for field in fields(self)}


def rounded(value: object) -> object:
    return round(value, _DECIMALS) if isinstance(value, float) else value
