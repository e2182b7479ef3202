"""A stream's latest measurements."""

from collections import deque
from math import inf

from markwatch_receiver.monitor.cadence import Cadence
from markwatch_receiver.monitor.summary import Reading, is_spoilt

MEAN_SECONDS = 1.0
WORST_SECONDS = 30.0
FRESH_SECONDS = 3.5


class Window:
    """Both spans end at the newest measurement, so a slow stream has figures between its frames."""

    def __init__(self) -> None:
        self._cadence = Cadence()
        self._recent: deque[tuple[float, Reading]] = deque()
        self._lows: deque[tuple[float, float]] = deque()
        """Times and PSNRs that may yet be the worst: each is later and higher than the last."""

    def add(self, now: float, reading: Reading) -> None:
        self._cadence.beat(now)
        self._recent.append((now, reading))
        while self._recent[0][0] <= now - MEAN_SECONDS:
            self._recent.popleft()
        psnr_db = reading.measurement.psnr_db
        if psnr_db is None and is_spoilt(reading.measurement):
            psnr_db = -inf  # the worst frame is now one whose figure is unknown
        if psnr_db is not None:
            while self._lows and self._lows[-1][1] >= psnr_db:
                self._lows.pop()
            self._lows.append((now, psnr_db))
        while self._lows and self._lows[0][0] < now - WORST_SECONDS:
            self._lows.popleft()

    def is_current(self, now: float) -> bool:
        """False once the measurements have stopped."""
        return self._cadence.alive(now)

    def is_fresh(self, now: float) -> bool:
        """False as soon as a measurement is overdue, even for a frame that awaits its digest."""
        return self._cadence.alive(now, FRESH_SECONDS)

    def last_second(self, now: float) -> list[Reading]:
        return [reading for _, reading in self._recent] if self.is_current(now) else []

    def worst_psnr_db(self, now: float) -> float | None:
        is_known = self._lows and self._lows[0][1] > -inf and self.is_current(now)
        return self._lows[0][1] if is_known else None
