"""Scatter plots of estimates against the truth."""

from collections.abc import Mapping
from pathlib import Path

from matplotlib.figure import Figure
from numpy.typing import ArrayLike


def scatter(
    panels: Mapping[str, tuple[ArrayLike, ArrayLike]],
    labels: tuple[str, str],
    path: Path,
    *,
    diagonal: bool = True,
) -> None:
    """One panel for each title, with its (x, y) points."""
    columns = min(4, len(panels))
    rows = -(-len(panels) // columns)
    figure = Figure((3.6 * columns, 3.4 * rows), layout="constrained")
    for number, (title, (x, y)) in enumerate(panels.items(), start=1):
        axes = figure.add_subplot(rows, columns, number)
        axes.scatter(x, y, s=6, alpha=0.5, linewidths=0)
        axes.set(xlabel=labels[0], ylabel=labels[1])
        axes.set_title(title, fontsize=9)
        if diagonal:
            start = axes.get_xlim()[0]
            axes.axline((start, start), slope=1, color="grey", linewidth=0.6)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)
    print(f"wrote {path}")
