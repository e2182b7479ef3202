"""Notices that a copy which is compared in order is out of step with its reference."""

import logging

from markwatch_receiver.full_reference.alignment import AlignmentSample, first_shift

_WINDOW_FRAMES = 250

_log = logging.getLogger(__name__)


class ShiftHint:
    """Warns once."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._window: list[tuple[int, AlignmentSample, AlignmentSample]] = []
        self._given = False

    def see(self, frame: int, original: AlignmentSample, copy: AlignmentSample) -> None:
        self._window.append((frame, original, copy))
        if len(self._window) == _WINDOW_FRAMES:
            self.look()

    def look(self) -> None:
        window, self._window = self._window, []
        if self._given or not window:
            return
        numbers, originals, copies = zip(*window, strict=True)
        if (shift := first_shift(originals, copies)) is not None:
            self._given = True
            _log.warning(
                "%s seems shifted, which lowers its figures: its frame %d looks like the "
                "reference's frame %d; --align pairs frames by content",
                self._name,
                *(numbers[place] for place in shift),
            )
