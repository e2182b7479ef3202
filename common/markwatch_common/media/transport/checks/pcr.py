"""One programme clock reference: its steps, its rate and its accuracy."""

from collections.abc import Callable

import numpy as np

from markwatch_common.media.carriage import Check

_TICKS, _WRAP = 27e6, 300 << 33
_LONGEST_SECONDS = 0.1001
_ACCURACY_SECONDS = 500e-9
_WINDOW = 32
# The rate is constant if most steps keep to it. A larger miss is a lost packet, and no inaccuracy.
_STEADY_SECONDS, _UNSTEADY_SECONDS = 25e-6, 150e-6
_LONGEST_BELIEVED_SECONDS = 10.0


class Pcr:
    def __init__(self, fail: Callable[[Check, int], None]) -> None:
        """`fail` takes a check and how often it has failed."""
        self.is_constant = False
        self.jitter_seconds: float | None = None
        self.seconds_per_packet = 0.0
        self._fail = fail
        self._last: tuple[int, int] | None = None
        self._window: list[tuple[int, float]] = []

    def forget(self) -> None:
        self._last = None
        self._window.clear()

    def note_loss(self) -> None:
        self._window.clear()

    def add(self, number: int, ticks: int, *, is_stuffed: bool) -> float:
        """It came in the packet of this number. Gives the time that has passed since the last."""
        last, self._last = self._last, (number, ticks)
        if last is None:
            return 0.0
        packets = number - last[0]
        step = ((ticks - last[1] + _WRAP // 2) % _WRAP - _WRAP // 2) / _TICKS
        passed, by_rate = step, packets * self.seconds_per_packet
        if not 0 <= step <= _LONGEST_SECONDS:
            self._fail(Check.PCR_DISCONTINUITY, 1)
            if self.is_constant:
                passed = by_rate
            elif not 0 < step < min(max(3 * by_rate, 1), _LONGEST_BELIEVED_SECONDS):
                passed = min(by_rate, _LONGEST_SECONDS)
            self._window.clear()
        elif not self.is_constant:
            gain = 0.1 if self.seconds_per_packet else 1
            self.seconds_per_packet += gain * (step / packets - self.seconds_per_packet)
        if passed > _LONGEST_SECONDS:
            self._fail(Check.PCR_REPETITION, 1)
        self._window.append((number, (self._window[-1][1] if self._window else 0) + step))
        if len(self._window) == _WINDOW:
            self._judge(is_stuffed)
            self._window.clear()
        return passed

    def _judge(self, is_stuffed: bool) -> None:
        numbers, times = np.array(self._window).T
        numbers, half = numbers - numbers[0], _WINDOW // 2
        slope = np.median((times[half:] - times[:half]) / (numbers[half:] - numbers[:half]))
        paces = np.diff(times) / np.diff(numbers)
        misses = np.abs(paces - np.median(paces)) * np.diff(numbers)
        self.is_constant = is_stuffed and bool((misses < _STEADY_SECONDS).mean() > 0.8)
        if not self.is_constant:
            self.jitter_seconds = None
        elif misses.max() < _UNSTEADY_SECONDS:
            self.seconds_per_packet, errors = float(slope), times - slope * numbers
            errors = np.abs(errors - np.median(errors))
            self.jitter_seconds = float(errors.max())
            if count := int((errors > _ACCURACY_SECONDS).sum()):
                self._fail(Check.PCR_ACCURACY, count)
