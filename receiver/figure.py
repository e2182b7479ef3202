"""How one number of a Measurement is named in each output."""

from dataclasses import dataclass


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
