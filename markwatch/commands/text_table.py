"""A table for people, printed row by row as results arrive."""

import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from rich.cells import cell_len

from markwatch.messages import counted, printable

_GAP = "  "
_NARROWEST_SOURCE = 18
_WIDEST_SOURCE = 60
_FRAME_WIDTH = 5
_WIDTH_OFF_A_TERMINAL = 120
_MAX_NOTES = 99
_NOTE_WIDTH = len(f"[{_MAX_NOTES}]")


@dataclass(frozen=True)
class Column:
    name: str
    heading: str
    decimals: int | None = None
    """None for words."""
    optional: bool = False
    """Whether a source has it only from the first frame with a value, as stills never do."""

    @property
    def width(self) -> int:
        return max(len(self.heading), 7 if self.decimals is None else 4 + self.decimals)

    def cell(self, value: object) -> str:
        if isinstance(value, bool):
            return (self.name if value else "").ljust(self.width)
        if self.decimals is None:
            return str("-" if value is None else value).ljust(self.width)
        return ("-" if value is None else f"{value:.{self.decimals}f}").rjust(self.width)

    def head(self) -> str:
        return (self.heading.ljust if self.decimals is None else self.heading.rjust)(self.width)


class TextTable:
    """Shows as many figures as fit, each reason once as a note, and each video's mean."""

    def __init__(
        self, figures: Sequence[Column], words: Sequence[Column], source_width: int
    ) -> None:
        self._all_figures, self._words = figures, words
        self._longest_source = min(max(source_width, len("source")), _WIDEST_SOURCE)
        self._wanted: list[Column] = []
        self._figures: list[Column] = []
        self._source_width = 0
        self._left_out = False
        self._notes: dict[str, int] = {}
        self._source = ""
        self._frames = self._unrated = 0
        self._sums: dict[str, tuple[float, int]] = {}

    def add(self, source: str, frame: int, values: Mapping[str, object]) -> None:
        if source != self._source or frame == 0:
            self._print_mean()
        if values.get("estimated") is False and not values.get("damaged"):
            return
        wanted = [
            column
            for column in self._all_figures
            if not column.optional
            or column.name in self._sums
            or values.get(column.name) is not None
        ]
        if wanted != self._wanted:
            self._print_head(wanted)
        self._add_to_mean(source, values)

        cells = [column.cell(values.get(column.name)) for column in (*self._figures, *self._words)]
        reason = str(values.get("reason") or "")
        is_new = bool(reason) and reason not in self._notes
        if is_new:
            if len(self._notes) == _MAX_NOTES:
                self._notes.clear()
            self._notes[reason] = len(self._notes) + 1
        note = f"[{self._notes[reason]}]" if reason else ""
        self._print(source, str(frame), [*cells, note])
        if is_new:
            print(f"{_GAP}{note} {reason}", flush=True)

    def finish(self) -> None:
        self._print_mean()
        if self._left_out:
            print("--json gives the figures that do not fit here.", flush=True)

    def _print_head(self, wanted: list[Column]) -> None:
        room = shutil.get_terminal_size((_WIDTH_OFF_A_TERMINAL, 0)).columns
        room -= _FRAME_WIDTH + _NOTE_WIDTH + 2 * len(_GAP) + _span(self._words)
        shown = list(wanted)
        while len(shown) > 1 and _span(shown) + min(self._longest_source, _NARROWEST_SOURCE) > room:
            shown.pop()
        self._wanted, self._figures = wanted, shown
        self._left_out |= len(shown) < len(wanted)
        self._source_width = min(self._longest_source, max(room - _span(shown), _NARROWEST_SOURCE))
        self._print("source", "frame", [column.head() for column in (*shown, *self._words)])

    def _add_to_mean(self, source: str, values: Mapping[str, object]) -> None:
        self._source = source
        self._frames += 1
        self._unrated += bool(values.get("damaged")) and values.get("psnr_db") is None
        for column in self._all_figures:
            if isinstance(value := values.get(column.name), int | float):
                total, count = self._sums.get(column.name, (0.0, 0))
                self._sums[column.name] = (total + value, count + 1)

    def _print_mean(self) -> None:
        if self._frames > 1:
            means = {name: total / count for name, (total, count) in self._sums.items()}
            self._print(self._source, "mean", [c.cell(means.get(c.name)) for c in self._figures])
            if self._unrated:
                print(f"{_GAP}the mean leaves out {counted(self._unrated, 'damaged frame')}")
        self._frames = self._unrated = 0
        self._sums.clear()

    def _print(self, source: str, frame: str, cells: list[str]) -> None:
        row = [_fitted(printable(source), self._source_width), frame.rjust(_FRAME_WIDTH), *cells]
        print(_GAP.join(row).rstrip(), flush=True)


def _span(columns: Sequence[Column]) -> int:
    return sum(column.width + len(_GAP) for column in columns)


def _fitted(name: str, width: int) -> str:
    """A path's end tells more than its beginning."""
    if cell_len(name) > width:
        while cell_len(name) > width - 1:
            name = name[1:]
        name = f"…{name}"
    return name + " " * (width - cell_len(name))
