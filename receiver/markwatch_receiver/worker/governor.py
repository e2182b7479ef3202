"""Lowers the effort of streams that fall behind, and gives it back when that seems safe."""

import logging
from collections.abc import Callable, Set
from dataclasses import dataclass
from math import inf

from markwatch_common.runtime.backoff import Backoff, LogThrottle
from markwatch_common.terms import Effort

BEHIND = 0.4
URGENT = 0.6
DESPERATE = 0.8
"""Levels of strain. At 1, a stream begins to lose frames."""

_TURN_SECONDS = 0.25  # between two streams that are lowered, unless it is urgent
_SETTLE_SECONDS = 1.5  # for a lowering to work
_CALM_SECONDS, _LONGEST_CALM_SECONDS = 5.0, 160.0
_RAISE_SECONDS = 3.0
_PROVEN_SECONDS = 20.0  # without strain, after which a raise has held

_log = logging.getLogger(__name__)


@dataclass
class _State:
    wanted: Effort
    effort: Effort
    size: int = 0
    lowered_at: float = -inf
    strain_then: float = 0.0
    failed_in_alarm: bool = False


class Governor:
    """Nothing says how much a machine has to spare, so it finds out by trying.

    One thread at a time calls it. `report` gets a stream's effort and the
    one that it is set to, whenever either changes.
    """

    def __init__(
        self, clock: Callable[[], float], report: Callable[[str, Effort, Effort], None]
    ) -> None:
        self._clock, self._report = clock, report
        self._states: dict[str, _State] = {}
        self._alarmed: Set[str] = frozenset()
        self._strained_at = self._lowered_at = self._raised_at = -inf
        self._calms = Backoff(_CALM_SECONDS, _LONGEST_CALM_SECONDS)
        self._calm_seconds = self._calms.next_seconds()
        self._is_trying = False
        self._batch = 1
        self._owed_when_safe = self._owed_if_it_fails = inf
        """Steps below the efforts that are set, over all streams."""
        self._log_throttle = LogThrottle()

    def want(self, stream: str, effort: Effort) -> None:
        if (state := self._states.get(stream)) is None or state.wanted is not effort:
            self._states[stream] = _State(effort, effort)
            self._report(stream, effort, effort)

    def drop(self, stream: str) -> None:
        self._states.pop(stream, None)

    def observe(self, stream: str, strain: float, size: int) -> None:
        """With each frame. `size` tells which streams cost most."""
        if (state := self._states.get(stream)) is None:
            return
        state.size = max(size, state.size)
        if strain < BEHIND:
            return
        now = self._strained_at = self._clock()
        is_desperate = strain >= max(DESPERATE, state.strain_then)
        if now - state.lowered_at < _SETTLE_SECONDS / (3 if is_desperate else 1):
            return
        if strain < 0.9 * state.strain_then and now - state.lowered_at < 2 * _SETTLE_SECONDS:
            state.lowered_at, state.strain_then = now, strain  # it is catching up
            return
        if strain < URGENT and now - self._lowered_at < _TURN_SECONDS:
            return
        if self._is_trying:
            self._is_trying, self._calm_seconds = False, self._calms.next_seconds()
            self._owed_when_safe = self._owed_if_it_fails
        self._lowered_at, self._batch = now, 1
        state.lowered_at, state.strain_then = now, strain
        for name in self._streams_to_lower(stream, urgent=strain >= URGENT):
            self._states[name].failed_in_alarm = name in self._alarmed
            self._set(name, self._states[name].effort.lowered(1))

    def review(self, alarmed: Set[str]) -> None:
        """About once a second."""
        now, self._alarmed = self._clock(), alarmed
        for name, state in self._states.items():
            state.failed_in_alarm &= name in alarmed
            if name in alarmed and not state.failed_in_alarm:
                self._set(name, state.wanted)
        owed = sum(one.effort.saving - one.wanted.saving for one in self._states.values())
        if self._is_trying and now - self._raised_at > _PROVEN_SECONDS:
            self._is_trying = False
            if owed < self._owed_when_safe:
                self._calms.reset()
                self._calm_seconds, self._owed_when_safe = self._calms.next_seconds(), inf
        # Catching up takes more saving than keeping up does.
        is_safe = owed > self._owed_when_safe
        calm_seconds = _CALM_SECONDS if is_safe else self._calm_seconds
        if now - self._strained_at < calm_seconds or now - self._raised_at < _RAISE_SECONDS:
            return
        if is_safe:
            self._raise(owed - int(self._owed_when_safe), owed_if_it_fails=self._owed_when_safe + 1)
        elif owed:
            self._raise(self._batch, owed_if_it_fails=owed + self._batch // 2)
            self._batch = min(2 * self._batch, len(self._states))

    def _raise(self, steps: int, *, owed_if_it_fails: float) -> None:
        """Strain shows late, so the raise before may be the one that fails."""
        self._raised_at, self._is_trying = self._clock(), True
        self._owed_if_it_fails = owed_if_it_fails
        lowered = [name for name, one in self._states.items() if one.effort is not one.wanted]
        lowered.sort(
            key=lambda name: (name not in self._alarmed, -self._states[name].effort.saving)
        )
        for name in lowered[:steps]:
            self._set(name, self._states[name].effort.lowered(-1))

    def _streams_to_lower(self, stream: str, *, urgent: bool) -> list[str]:
        """A stream gives way itself, unless it is in alarm and others can."""
        others = {
            name: state
            for name, state in self._states.items()
            if name not in self._alarmed and state.effort is not Effort.LIGHT and state.size
        }
        if stream not in self._alarmed or not others:
            return [stream]
        names = sorted(others, key=lambda name: (others[name].effort.saving, -others[name].size))
        return names if urgent else names[: -(-len(names) // 4)]

    def _set(self, stream: str, effort: Effort) -> None:
        state = self._states[stream]
        if effort is state.effort:
            return
        is_lower, state.effort = effort.saving > state.effort.saving, effort
        if not is_lower:
            state.lowered_at = -inf
        self._report(stream, effort, state.wanted)
        if not self._log_throttle.allows((stream, effort, is_lower)):
            return
        if is_lower:
            _log.warning("%s: the receiver cannot keep up; effort lowered to %s", stream, effort)
        else:
            _log.info("%s: effort back at %s", stream, effort)
