"""Which changes of a recording held for a second."""

from collections import Counter, defaultdict

from markwatch_receiver.measurement import Measurement

_HELD_SECONDS = 0.95


class HeldChanges:
    def __init__(self) -> None:
        self._held: defaultdict[str, Counter[str]] = defaultdict(Counter)
        self._since: dict[str, float] = {}
        self._first_seconds: float | None = None
        self._throughout: dict[str, str] = {}

    def add(self, found: Measurement, seconds: float) -> None:
        if (details := found.change_details) is None:
            return
        self._first_seconds = seconds if self._first_seconds is None else self._first_seconds
        self._since = {name: self._since.get(name, seconds) for name in details}
        for name, since in self._since.items():
            if seconds - since >= _HELD_SECONDS:
                self._held[name][details[name]] += 1
        is_short = seconds - self._first_seconds < _HELD_SECONDS
        self._throughout = {
            name: details[name]
            for name, since in self._since.items()
            if is_short and since == self._first_seconds
        }

    @property
    def held(self) -> dict[str, str] | None:
        """Each with its usual amount, sorted. Of less than a second, those that held throughout."""
        if self._first_seconds is None:
            return None
        held = {name: amounts.most_common(1)[0][0] for name, amounts in self._held.items()}
        return dict(sorted((held | self._throughout).items()))
