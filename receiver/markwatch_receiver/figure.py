"""How one number of a Measurement is named in each output."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Figure:
    name: str
    """Its name for `Measurement.figure`, and in the history."""
    metric: str
    """The gauge that carries its mean over the last second. Figures with labels may share one."""
    heading: str
    """Its column in a table for people."""
    description: str
    decimals: int = 2
    labels: tuple[tuple[str, str], ...] = ()
    """The gauge's labels beside `stream`."""
    leads: bool = False
    """Whether it comes before the others in a table."""


def nested(values: Mapping[str, object]) -> dict[str, Any]:
    """As JSON has the figures: `artifacts.blur` is `blur` in `artifacts`."""
    document: dict[str, Any] = {}
    for path, value in values.items():
        group, _, name = path.rpartition(".")
        (document.setdefault(group, {}) if group else document)[name] = value
    return document
